"""The mathematics, on arrays. Nothing here knows of AnnData, plots or files.

`fit.py` is the method from end to end, and `model.py` what it learns. The steps lie in the rooms:
`matrix`, `patches`, `space`, `consensus`, `clusters`. All of them use `numerics`.
"""
