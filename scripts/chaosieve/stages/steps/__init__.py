"""The longer steps of single stages."""
