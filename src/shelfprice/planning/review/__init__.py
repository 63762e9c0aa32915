"""Work on a plan by hand: check edited prices, solve around locked ones, and mend conflicts."""
