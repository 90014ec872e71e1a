"""Proven global optima of problems that are convex except for a small nonconvex part."""
