"""Measuring from a terminal."""
