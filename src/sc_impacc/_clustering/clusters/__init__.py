"""Which clusters there are, how sure each cell is, and which genes mark them.

The vote table goes in, with the pool's expression as a check against noise. Out come a
hierarchy, the evidence for each K, labels at any K, and their confidence.
"""
