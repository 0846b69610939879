"""Detectors of what is not counts, and the one policy that keeps, drops or warns."""
