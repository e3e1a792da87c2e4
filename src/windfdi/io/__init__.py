"""Reading and writing files.

`_read` takes a file through these packages in turn, and `_rows` does the same for a live feed:

    _formats     bytes to a table of headers and cells
    _time        which columns hold the time
    _columns     what the other columns are, by the words of `_vocabulary` and by their values
    _decoding    blocks of cells to numbers
    _joining     several tables to one recording
"""

__all__: list[str] = []
