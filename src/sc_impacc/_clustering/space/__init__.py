"""Where each cell lies, and the second round of patches there.

The pool and the first round's votes go in. Out come a linear map from expression to a few
dimensions, and the patches in that space by which any cell casts its final votes.
"""
