"""The seabed of `--depth FILE`: its files, their mosaic, and that on some cells or its own."""
