"""Copies of a result for other programs to show."""
