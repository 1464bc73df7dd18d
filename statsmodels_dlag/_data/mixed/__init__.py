"""Regressors that are observed more often than the response."""
