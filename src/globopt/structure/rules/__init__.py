"""Rules that rewrite a tape to show its curvature."""
