"""Marker lists: reading them as people keep them, and matching them to the genes of the data."""
