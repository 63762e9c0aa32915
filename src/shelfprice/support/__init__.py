"""Small helpers that every layer may use: array types, files, progress, limits."""
