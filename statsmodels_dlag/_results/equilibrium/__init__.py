"""The long-run relation between levels: its error-correction form and its test."""
