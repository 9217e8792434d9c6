"""Recognisers that we run ourselves."""
