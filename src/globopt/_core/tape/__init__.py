"""The lifted problem: building, evaluating and analysing it."""
