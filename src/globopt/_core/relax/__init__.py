"""The linear relaxation of a tape, and its cuts."""
