"""Estimators: from a problem to coefficients and the directions that were free."""
