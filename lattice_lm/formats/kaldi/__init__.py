"""Kaldi's archives of lattices."""
