"""Each reason to doubt a figure of a fit, from a few general checks."""
