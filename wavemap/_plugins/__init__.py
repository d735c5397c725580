"""What a plugin is, what it is handed, and how it is found."""
