"""A trained model on whole nights."""
