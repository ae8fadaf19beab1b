"""What happens, in order, between the pool and the clusters. Read the files in this order.

1. `flavours` runs the paper's algorithm, or else the next two steps.
2. `one_level` learns genes, a space, patches and a hierarchy from one pool.
3. `levels` learns the branches of that hierarchy again, if one space could not hold them.
   `branching` decides which, `branch_pools` gathers their cells, and `branches` is the recursion.

`refit` adds one more level to a finished run, on request.
"""
