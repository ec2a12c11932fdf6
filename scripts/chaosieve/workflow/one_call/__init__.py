"""The whole study as one call, in this process."""
