"""A fit on new data."""
