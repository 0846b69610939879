"""Read tables as people save them: bytes, then a page of cells, then a long or a wide layout."""

from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import FileTable, read_columns, read_lines, read_table

__all__ = ["FileTable", "ReadOptions", "read_columns", "read_lines", "read_table"]
