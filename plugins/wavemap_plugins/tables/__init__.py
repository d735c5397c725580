"""Tables as people save them. Errors here follow the file's name and a colon."""
