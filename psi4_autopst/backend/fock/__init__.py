"""Fock builders made from Psi4's integrals, grids and functionals."""
