"""What is regressed on what, and over which bins."""
