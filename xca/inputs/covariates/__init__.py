"""Where a name is found, and the one join by label."""
