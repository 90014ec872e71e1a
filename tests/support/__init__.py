"""Oracles and problems that several tests use."""
