"""From a request to passes over a record."""
