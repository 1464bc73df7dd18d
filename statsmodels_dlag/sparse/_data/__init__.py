"""Time stamps, bins and sparse series."""
