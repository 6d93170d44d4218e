"""Cohorts, and their prepared copies."""
