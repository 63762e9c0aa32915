"""Relaxations that bound a block: message passing, and a semidefinite programme."""
