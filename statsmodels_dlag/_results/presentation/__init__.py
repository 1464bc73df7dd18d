"""Choose what a fit's summary and figures show."""
