"""Write the files of a run: all of them, or none."""
