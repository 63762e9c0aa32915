"""Ways to find good feasible choices quickly. They prove nothing."""
