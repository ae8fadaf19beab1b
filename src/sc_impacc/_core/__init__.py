"""The mathematics, on arrays. Nothing here knows of AnnData, plots or files."""
