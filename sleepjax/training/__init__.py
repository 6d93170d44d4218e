"""Losses, optimizers, the pure step and the loop."""
