"""The compiled loops that sum cross products."""
