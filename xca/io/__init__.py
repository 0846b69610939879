"""Files to tables, and fits to files."""
