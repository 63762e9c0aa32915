"""Solvers for special structures, and those that a user may ask for by name."""
