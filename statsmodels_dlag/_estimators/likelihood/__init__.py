"""The search of a likelihood over lag polynomials, for finite and rational lags."""
