"""`--calibrate`: a record corrected to a buoy."""
