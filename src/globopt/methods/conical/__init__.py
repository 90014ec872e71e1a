"""Conical branch and bound, for a linear program with one reverse convex constraint."""
