"""Sizes past which a request or a file is refused, or at which a search or a refinement ends.

They turn a slip of the keyboard or a damaged file into a message, where it would otherwise
exhaust the memory or run for days. Each is the largest value allowed, except `BEST_ACCURACY`,
which is the smallest. They are round numbers, and a request within them may still be slow.
"""

# Polynomials in a basis. Their number grows combinatorially with the degree and the parameters.
BASIS_SIZE = 200_000
# The total degree of a given basis, and the degree in any one parameter of an adaptive one. It must
# stay below 256, as multi-indices are compared by one byte for each parameter.
DEGREE = 40
# The error that a study may ask of a fit, as a share of the output's standard deviation. A fit
# cannot be more accurate than the runs that it is fitted to, which have their solvers' errors.
BEST_ACCURACY = 1e-6
# States of the Galerkin system (the model's states times the polynomials), of which solvers hold
# many vectors. No matrix of a model may have more rows or columns either.
GALERKIN_DIMENSION = 5_000_000
# Nodes of one tensor quadrature rule, which grow exponentially with the parameters it spans.
QUADRATURE_NODES = 3_000_000
# Polynomials that a study may ask a sparse fit to keep, as `max_terms`.
TERMS = 1000

# Runs in one sample whose whole responses are computed. A run solves the model at one point.
SAMPLE_COUNT = 1_000_000
# Runs of which only measures, such as a peak, are kept. To show a yield of 99.9999% by a two-sided
# 95% interval takes 3.7 million.
MEASURE_RUNS = 10_000_000
# Jobs into which one sample is split. Each costs Snakemake a process and a file.
CHUNKS = 5000
# Points of a sweep. Each is a study that is checked and planned before any job starts.
SWEEP_POINTS = 2000

# Output times of a run. A stored run has a value of each output at each.
TIME_POINTS = 1_000_000
# Frequencies on a grid, at each of which transfer functions are evaluated.
FREQUENCY_POINTS = 100_000
# Corners of a periodic input within one run. The solution starts a new piece at each.
KNOTS = 400_000
# Numbers in one array that is read or stored whole: 4 GB in double precision.
ARRAY_ENTRIES = 500_000_000

# Bytes of a study or model file. YAML is slow to parse; large matrices belong in data files.
YAML_BYTES = 2 * 2**20
# Values in a YAML file once its aliases are expanded, which can multiply them exponentially.
YAML_NODES = 2_000_000
# Bytes of a data file or netlist, and of the text or the matrix that it unpacks to in memory.
DATA_BYTES = 2**30

# Levels of nesting in an expression. Parsing and evaluation recurse, and Python's stack is finite.
EXPRESSION_DEPTH = 50
# Characters of an expression, also with its definitions written out, which can multiply them.
EXPRESSION_LENGTH = 10_000

# Lines of a netlist with all that it includes. One file may be included many times.
NETLIST_LINES = 2_000_000
# Parts of a netlist once its subcircuits are expanded, which can multiply them exponentially.
NETLIST_PARTS = 500_000
# Levels of nested includes, and of nested subcircuits. Both are expanded by recursion.
NETLIST_DEPTH = 20
