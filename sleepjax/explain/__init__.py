"""What a model looks at: Grad-CAM, attributions, embeddings, and the Hilbert view of an epoch."""
