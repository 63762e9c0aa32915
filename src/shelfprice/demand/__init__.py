"""From a sales panel to a fitted model, with its forecasts and its response to prices."""
