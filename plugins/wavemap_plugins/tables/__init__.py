"""Read tables as people save them: records, scatter tables and the matrices of devices.

A file is split into rows of text (`rows`), its header is found (`header`), and the cells under it
become columns (`columns`). `layouts` then decides which kind of table it is.

Error messages in this package start in lower case, because the caller puts the file's name and a
colon before them.
"""
