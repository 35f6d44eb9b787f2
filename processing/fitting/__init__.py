"""Fitting models to points, and ranking them by their error on held-out blocks."""
