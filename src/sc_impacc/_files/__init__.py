"""Files as such: text and its encodings, small tables, downloads, and safe writing."""
