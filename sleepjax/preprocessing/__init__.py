"""From a night's raw epochs to a model's input."""
