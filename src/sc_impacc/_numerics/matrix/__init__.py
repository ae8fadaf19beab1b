"""How X is read and transformed.

A matrix in memory, on disk or in Dask goes in. Out come blocks of its rows on the scale
that is clustered, and the pool: the bounded set of cells from which everything is learnt.
"""
