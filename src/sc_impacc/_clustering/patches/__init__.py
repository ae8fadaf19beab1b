"""The minipatches: Algorithms 1 to 4 of the paper.

The pool goes in, and patches of it are drawn, clustered and learnt from. Out come the vote
table, the gene scores, and the patch centres by which any other cell can vote.
"""
