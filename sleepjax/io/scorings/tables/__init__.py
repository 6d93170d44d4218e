"""Hypnograms in free-form tables.

RemLogic, Dreem, Nox, Polyman, YASA, Luna, BIDS and home-made spreadsheets differ only in their
titles, their column order and how they write time, so one reader serves them all.
"""
