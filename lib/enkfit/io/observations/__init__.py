"""Reading a table of observations from text, a workbook, Parquet or NetCDF.

`formats` opens a file as a `Table`, which knows its columns' names and loads those asked for. For
text and workbooks, `layout` finds the header and `body` the last row. `across` turns a table with
times in its header into a long one. Then `selection` chooses rows, `times` and `numbers` convert
whole columns, `arrange` puts the rows in order, and `hints` points out what looks unmeant.
"""
