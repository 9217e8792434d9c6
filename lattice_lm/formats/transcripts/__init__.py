"""Transcripts and references."""
