"""How the cells of a result get their sea states from the input."""
