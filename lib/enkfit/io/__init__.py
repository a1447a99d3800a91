"""Files: atomic writes, text in any encoding, JSON, Parquet tables, and `observations`."""
