"""Text and figures. They take finished tables, and know nothing of fits."""
