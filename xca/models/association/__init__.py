"""Models of the form of an association: scores for the rows and columns, and unidiff."""
