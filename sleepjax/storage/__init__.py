"""What sleepjax keeps on disk: run folders, checkpoints, results and exported models."""
