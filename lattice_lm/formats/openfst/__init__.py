"""OpenFst's files, and Kaldi's arc types in them."""
