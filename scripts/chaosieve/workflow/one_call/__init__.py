"""A whole study as one call, in this process and without Snakemake. Start at `analyse.py`."""
