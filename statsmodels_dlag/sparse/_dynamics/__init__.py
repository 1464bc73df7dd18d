"""What a fitted system implies: paths, long-run impacts and shares."""
