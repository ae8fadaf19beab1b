"""Where a new cell belongs, and whether it is of a type that the reference lacks.

A reference and the rows of a query go in. Out come each cell's label with its probability, and
the groups of the query that no type of the reference explains.
"""
