"""The validated two-way table and its points."""
