"""Draw a finished result: maps with Cartopy, charts, and the HTML atlas."""
