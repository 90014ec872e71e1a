"""Arrays, the clock, intervals and vector kernels."""
