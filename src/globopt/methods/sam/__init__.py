"""SAM, the successive approximation method: a polytope is cut down towards a convex set."""
