"""Cohorts, and their prepared copies."""

from sleepjax._moved import keep_old_paths
from sleepjax.datasets.contract import Cohort, Night
from sleepjax.io.signals.epochs import Epochs

__all__ = ["Cohort", "Epochs", "Night"]

keep_old_paths(__name__)
