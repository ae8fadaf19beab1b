"""What is worked out from a stored result: markers, flags, confidence, colours and nodes.

Tables, plots and the report share these. Nothing here writes to the AnnData.
"""
