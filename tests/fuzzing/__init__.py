"""Random small problems, and a judge that shares no code with the solver. Run ``python -m fuzzing -h`` in tests/."""
