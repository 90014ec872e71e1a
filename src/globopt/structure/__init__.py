"""Reductions of a typed model to the forms that the methods search."""
