"""From a weighted lattice to words."""
