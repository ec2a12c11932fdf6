"""The paper's methods, and the surrogate."""
