"""Reading one matrix of a model from a file.

Start with `matrix_file`, which picks the reader by the file's suffix and checks what it returns.
The readers are `matlab`, `matrix_text` (Matrix Market, Abaqus, Harwell-Boeing) and `matrix_table`
(CSV and spreadsheets). `matrix_market` is a fast path for plain files. `matrix_request` holds
what they share.
"""
