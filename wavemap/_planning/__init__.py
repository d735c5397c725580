"""Turn a request into checked plans, and run the passes that they need."""
