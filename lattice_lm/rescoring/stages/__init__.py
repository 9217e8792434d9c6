"""The stages. Each is a frozen value that maps lattices to lattices, and is what one command runs."""
