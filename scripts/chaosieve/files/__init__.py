"""Reading and checking what users write: studies, models, matrices and tables."""
