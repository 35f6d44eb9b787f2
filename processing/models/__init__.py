"""Path-loss models: what one is, the registry of them, and prediction from given parameters."""
