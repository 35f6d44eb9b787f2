"""Models, fits, floor plans, links, coverage and ray tracing."""
