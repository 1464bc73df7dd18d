"""Text and figures, drawn from finished tables."""
