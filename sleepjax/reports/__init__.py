"""Figures and HTML pages, made from results alone."""

from sleepjax._moved import keep_old_paths

keep_old_paths(__name__)
