"""Recordings: a module for each format, and channels, units and epochs."""
