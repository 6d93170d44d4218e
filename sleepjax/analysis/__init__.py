"""Agreement between scorings, and sleep statistics. NumPy only."""
