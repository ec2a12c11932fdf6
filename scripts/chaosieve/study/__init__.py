"""What a model and a study are: their schemas and checks."""
