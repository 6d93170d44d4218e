"""From prepared nights to batches: splits, sampling, augmentation and the loader."""
