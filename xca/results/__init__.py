"""Axes to labelled Datasets, aids and printouts. Labels go back on here."""
