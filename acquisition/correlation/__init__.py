"""The correlation estimator: the power of our own code, far under the noise."""
