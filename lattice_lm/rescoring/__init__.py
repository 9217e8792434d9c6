"""From options to a plan of stages."""
