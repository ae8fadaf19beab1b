"""What the vote table says about pairs of cells.

Votes go in. Out come any block of the consensus S, each cell's confusion and strongest
partners, and an embedding of 1 - S.
"""
