"""A record, and reading it."""
