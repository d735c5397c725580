"""Pictures of results: Cartopy maps, charts and the atlas."""
