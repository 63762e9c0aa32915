"""Why each price is what it is, what the rules cost, and what to distrust."""
