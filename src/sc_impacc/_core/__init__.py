"""The mathematics, on arrays. Nothing here knows of AnnData, plots or files.

`fit.py` is the method from end to end. Its steps lie in the rooms, in this order:
`matrix`, `patches`, `space`, `consensus`, `clusters`. All of them use `numerics`.
"""
