"""Hypnograms: a module for each format, stage names, and free-form tables."""
