"""Saved files: their keys, their migrations and their encoding."""
