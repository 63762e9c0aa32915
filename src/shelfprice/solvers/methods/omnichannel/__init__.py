"""Three routes for chains in which a few prices, such as those online, are shared by all zones."""
