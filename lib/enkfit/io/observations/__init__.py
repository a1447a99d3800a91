"""Reading a table of observations from text, a workbook, Parquet or NetCDF."""
