"""Models as folders: the format, the classes that it may hold, and upgrades from older ones."""
