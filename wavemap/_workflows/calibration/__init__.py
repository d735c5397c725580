"""`--calibrate`: correct the bias of a record by quantile mapping to a buoy."""
