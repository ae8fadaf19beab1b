"""Gene sets, from wherever the user has them."""
