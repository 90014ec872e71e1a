"""Solving many problems at once."""

from globopt.parallel.batch import solve_many

__all__ = ["solve_many"]
