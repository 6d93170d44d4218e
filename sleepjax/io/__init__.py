"""Recordings and hypnograms, in memory and in files."""

from sleepjax.io.alignment import align
from sleepjax.io.scorings.hypnogram import Hypnogram
from sleepjax.io.scorings.reading import read_hypnogram
from sleepjax.io.scorings.writing import HYPNOGRAM_SUFFIXES, write_hypnogram
from sleepjax.io.signals.header import ChannelInfo
from sleepjax.io.signals.opening import is_recording, list_channels, read_recording
from sleepjax.io.signals.recording import Recording

__all__ = [
    "HYPNOGRAM_SUFFIXES",
    "ChannelInfo",
    "Hypnogram",
    "Recording",
    "align",
    "is_recording",
    "list_channels",
    "read_hypnogram",
    "read_recording",
    "write_hypnogram",
]
