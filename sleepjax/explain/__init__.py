"""What a trained model looks at, and how it arranges epochs."""
