"""Importing this module does the imports of all jobs. The server of `warm_start` does so once."""

from chaosieve.support.imports import import_for_good
from chaosieve.workflow.snakemake_internals import SCRIPT_MODULE

# `chaosieve.api` brings all stages with it.
for name in (
    "chaosieve.api",
    "chaosieve.report.figures.drawing",
    "chaosieve.workflow.job",
    "netCDF4",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    SCRIPT_MODULE,
):
    import_for_good(name)
