"""Whole runs, cross-validations, sweeps and comparisons."""
