"""From a model and rules to a plan: its prices, its proof, its reasons and its gain."""
