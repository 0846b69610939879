"""Limits, array helpers and the progress bar."""
