"""`--across`: compute the total wave power that crosses a transect."""
