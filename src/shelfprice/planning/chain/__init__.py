"""Many categories as one plan: which the rules couple, and how their groups share a sum."""
