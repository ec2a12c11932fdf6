"""A basis and its runs, grown together until the fit has the accuracy that was asked for."""
