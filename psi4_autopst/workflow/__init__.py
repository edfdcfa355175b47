"""One calculation from its ground state to its result."""
