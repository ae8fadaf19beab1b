"""What changed between conditions: the abundance of groups of cells, and their genes."""
