"""Lattice sets."""
