"""Radios and position sources."""
