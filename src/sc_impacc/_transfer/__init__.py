"""Giving a query the labels of a reference, and finding the types that the reference lacks."""
