"""One package for each kind of demand model. `registry.py` names those that can be fitted."""
