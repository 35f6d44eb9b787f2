"""The checks of `rfwalk doctor`."""
