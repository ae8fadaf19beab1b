"""Which type each leaf of a tree is, by marker lists or by a column of labels."""
