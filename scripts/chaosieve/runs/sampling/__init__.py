"""Parameter points, and runs of the true model at them."""
