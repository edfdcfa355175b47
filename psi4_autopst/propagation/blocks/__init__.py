"""Hole blocks: each atom's core excitations propagated exactly, with the weak couplings added to them."""
