"""A lattice as an FST, and the paths through it."""
