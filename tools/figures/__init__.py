"""Figures that commands and the report share."""
