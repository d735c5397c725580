"""`--across`: the total power that crosses a line."""
