"""One small model that stands for a large one at all values of the parameters."""
