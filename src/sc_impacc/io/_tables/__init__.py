"""Count tables: text files and workbooks."""
