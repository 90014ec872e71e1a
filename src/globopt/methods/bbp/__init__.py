"""BB-P, branch and bound over simplices for reverse convex constraints."""
