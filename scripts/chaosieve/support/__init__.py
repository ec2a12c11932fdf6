"""Helpers for the whole package. They import no other part of it.

`errors` has the exceptions that users see, and `limits` and `memory` the sizes that are refused.
`arrays` has the array types, `quantities` reads numbers with units, `wording` formats percentages
and names for messages, `progress` logs long loops, `process` has the exit codes, `imports`
hastens a program's start, and `project` locates the Snakefile and the examples.
"""
