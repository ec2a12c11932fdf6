"""Methods that choose and fit a few polynomials, and measures of their error."""
