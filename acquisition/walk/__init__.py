"""The measuring loop, which serves the terminal, the console and replay."""
