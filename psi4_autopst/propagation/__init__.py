"""Time propagation. It sees arrays and the Fock builder protocol, never Psi4."""
