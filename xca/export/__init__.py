"""Saved fits, workbooks and other output."""
