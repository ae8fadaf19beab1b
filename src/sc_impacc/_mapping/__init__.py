"""The steps of `tl.project`: from two AnnData objects to the query's labels and its new types."""
