"""Proving that denominators and logarithms stay clear of zero."""
