"""Clearance: a falling price path for each item's remaining stock. See docs/markdown.md."""
