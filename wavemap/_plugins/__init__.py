"""The plugin interface: the kinds of plugin, the data that they get, and how they are found."""
