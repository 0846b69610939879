"""The score test, on plain arrays. docs/inference.md gives its steps."""
