"""Estimators: from a design to coefficients and the directions that were free."""
