"""The cutting loops of SAM."""
