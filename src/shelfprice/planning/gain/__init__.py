"""A plan's expected gain and its range. See docs/lift.md."""
