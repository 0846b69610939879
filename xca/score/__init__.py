"""The score test, on plain arrays. docs/methods.md gives its steps."""
