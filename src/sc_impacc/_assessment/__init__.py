"""What to make of each cluster: its markers, flags and stability. Nothing here writes."""
