"""A CTC model's emissions and tokens."""
