"""A grid of cells to labelled data: long, wide, or a list of variables."""
