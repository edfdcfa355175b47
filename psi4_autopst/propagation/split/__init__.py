"""The `split` propagator, for weak kicks."""
