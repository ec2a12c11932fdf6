"""Glue between Snakemake and the library."""
