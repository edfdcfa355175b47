"""Self-consistent states with a core hole."""
