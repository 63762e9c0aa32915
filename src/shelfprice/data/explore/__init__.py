"""Describe sales before any model is fitted."""
