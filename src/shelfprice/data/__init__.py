"""From files and frames to one checked sales panel."""
