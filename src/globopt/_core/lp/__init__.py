"""The dense simplex method."""
