"""Fractional programming: one ratio, or the worst of several."""
