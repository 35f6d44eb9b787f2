"""Maps from a fit: kriged residuals, the probability of coverage, keep-out, and where to measure next."""
