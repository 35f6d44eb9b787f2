"""Ground heights from terrain files, profiles between two places, and what stands in a path."""
