"""A formula's text, to variables."""
