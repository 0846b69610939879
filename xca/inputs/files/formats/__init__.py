"""Bytes to a grid of cells: unpacking, decoding, text and workbooks."""
