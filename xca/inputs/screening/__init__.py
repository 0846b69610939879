"""Whether every row and column is counts: the detectors, and the one policy for what they find.

A coincidence is reported if Poisson counts would give it in about one table of a thousand or fewer,
allowing for the places where it was looked for. Zeros, ones, round numbers and the values of a
scale are little evidence. A pattern that many points share, as in ranks or presences, is none.

A large table is searched in its corners and its largest points, and a Dask table only at its start.
"""
