"""N-best lists, a module for each family. Each makes `NBest` values, which `building` turns into lattices."""
