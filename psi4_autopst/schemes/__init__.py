"""The paper's unitary integrators and their correctors."""
