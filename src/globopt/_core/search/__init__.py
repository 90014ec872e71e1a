"""Branch and bound: one loop, and its boxes, simplices and cones."""
