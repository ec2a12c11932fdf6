"""The stages that judge fits: datasets in, a dataset out."""
