"""Tests of log-linear models, for independent observations."""
