"""Run work over many utterances, and write what comes of it."""
