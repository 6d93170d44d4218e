"""Recordings and hypnograms, in memory and in files."""

from sleepjax.io.alignment import align
from sleepjax.io.hypnogram import Hypnogram
from sleepjax.io.hypnograms import read_hypnogram
from sleepjax.io.recording import Recording
from sleepjax.io.recordings import is_recording, list_channels, read_recording
from sleepjax.io.signals import ChannelInfo
from sleepjax.io.writing import HYPNOGRAM_SUFFIXES, write_hypnogram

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
