"""The operations that stages carry out."""
