"""Data that wavemap ships: product vocabularies, named regions and built-in climates."""
