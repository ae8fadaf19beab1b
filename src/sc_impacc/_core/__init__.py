"""The mathematics, on arrays. Nothing here knows of AnnData, plots or files.

Start at `fit.py`, which is the method from end to end, and go on to `learning`. `model.py` has what
is learnt. The steps lie in the rooms `matrix`, `patches`, `space`, `consensus` and `clusters`.
`naming`, `mapping` and `layout` work on a finished run. All use `numerics`.
"""
