"""Naming the leaves of a stored result's tree, and the table that says why."""
