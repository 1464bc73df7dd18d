"""The user's columns and rows, fitted or new, as plain observations."""
