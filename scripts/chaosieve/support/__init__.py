"""What every layer shares, and what itself imports no other part of the package.

`errors` has the exceptions that users see, and `limits` and `memory` the sizes that are refused.
`arrays` has the array types, `quantities` reads numbers with units, `wording` formats them for
messages, `progress` logs long loops, and `project` locates the Snakefile and the examples.
"""
