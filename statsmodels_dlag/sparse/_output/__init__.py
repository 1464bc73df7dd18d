"""Text and figures, made from tables."""
