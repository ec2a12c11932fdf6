"""The warnings and the advice of the stages."""
