"""What a large convex set allows in a few coordinates, learned one cut at a time."""
