"""Covariances, tests and tables that every family shares."""
