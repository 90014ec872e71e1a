"""Convex subproblems behind one interface."""
