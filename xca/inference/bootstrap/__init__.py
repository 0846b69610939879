"""Intervals, ellipses and tests from resampled tables."""
