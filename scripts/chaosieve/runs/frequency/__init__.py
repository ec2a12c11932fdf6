"""The frequency response of a model at many parameter points."""
