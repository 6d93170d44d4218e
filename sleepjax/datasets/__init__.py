"""Cohorts, and their prepared copies."""

from sleepjax._moved import keep_old_paths

keep_old_paths(__name__)
