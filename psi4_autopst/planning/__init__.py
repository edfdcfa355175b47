"""What to propagate and how: edges, symmetry, propagator, step and time."""
