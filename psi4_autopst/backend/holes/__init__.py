"""Integrals over core holes: Coulomb and exchange, the kernel, multipoles and spin-orbit coupling."""
