"""Tables as other tools save them: CSV and the like, workbooks, and NetCDF.

Three modules serve a study: `points.py` reads parameter points, `values.py` another simulator's
outputs at those points, and `signal_file.py` an input signal. Each works in two steps:

1. `finding.py` finds the table among a file's titles and notes (`survey.py`, `header.py`,
   `body.py`), and gives a `Table`. Start reading there and in `table.py`.
2. The caller decides what the columns mean, from their names (`labels.py`, `columns.py`) and
   numbers. For values, `layouts.py` chooses among `wide.py`, `transposed.py` and `long.py`; then
   `common_grid.py` and `matching.py` align the runs with each other and with the points.

A "key" is a setting in the user's study or model file. Where a table has two readings and nothing
favours one, the error names the key that settles it. See docs/files.md.
"""
