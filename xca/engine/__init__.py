"""A request to axes: the one pipeline."""
