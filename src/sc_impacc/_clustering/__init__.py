"""The method, on arrays. Nothing here knows of AnnData, plots or files.

Start at `fit.py`, which is the method from end to end, and go on to `learning`. `model.py` has what
is learnt. The steps lie in `pool.py`, `patches`, `space`, `consensus` and `clusters`.
"""
