"""Read tables as people save them: bytes, then a grid of cells, then a long or a wide layout."""

from xca.io.reading.files import FileTable, read_lines, read_table

__all__ = ["FileTable", "read_lines", "read_table"]
