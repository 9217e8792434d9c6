"""The lattices of HTK and Sphinx."""
