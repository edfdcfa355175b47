"""X-ray absorption spectra by real-time TDDFT, as a Psi4 plugin."""
