"""From files to a record."""
