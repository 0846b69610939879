"""Limits, array helpers, safe writing and the progress bar."""
