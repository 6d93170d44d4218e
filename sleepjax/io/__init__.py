"""Recordings and hypnograms, in memory and in files."""

from sleepjax.io.hypnogram import Hypnogram
from sleepjax.io.recording import Recording

__all__ = ["Hypnogram", "Recording"]
