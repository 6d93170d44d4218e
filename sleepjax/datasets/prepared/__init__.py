"""Prepared copies: how one is built, its TFDS builder, and its index."""
