"""Psi4 as the engine: the SCF, basis sets, grids, integrals and Fock matrices."""
