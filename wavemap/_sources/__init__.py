"""From files to records: names, units, cells and times are put right once, here."""
