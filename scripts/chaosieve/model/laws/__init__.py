"""The laws of single parameters."""
