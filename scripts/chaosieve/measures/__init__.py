"""Single numbers of each run, such as its peak: their limits, their causes and their extremes."""
