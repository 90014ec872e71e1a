"""Convex solvers and local search."""
