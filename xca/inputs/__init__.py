"""Arrays, frames and files to a table."""
