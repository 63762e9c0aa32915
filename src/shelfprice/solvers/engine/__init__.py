"""The default solver: decomposition, local search, Lagrangian bounds, and branch and bound."""
