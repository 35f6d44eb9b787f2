"""The bit branch: from samples to symbols, decisions and errors."""
