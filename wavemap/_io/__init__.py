"""Open input files, recognise their variables, and join them into records."""
