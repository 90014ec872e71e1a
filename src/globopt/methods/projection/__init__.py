"""The projection method: a box tree on the few nonconvex directions, with the large convex rest as an oracle."""
