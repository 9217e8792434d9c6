"""ARPA n-gram files."""
