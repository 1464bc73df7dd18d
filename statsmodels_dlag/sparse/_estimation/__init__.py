"""Cross products, least squares and inference."""
