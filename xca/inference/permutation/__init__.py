"""Permutation tests, with whole rows or columns as the sampling units."""
