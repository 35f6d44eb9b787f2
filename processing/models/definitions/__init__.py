"""The built-in models. Each module here lists its own in `MODELS`, and the registry finds them."""
