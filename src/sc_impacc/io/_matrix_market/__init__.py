"""Matrix Market files, and the lists of names beside them."""
