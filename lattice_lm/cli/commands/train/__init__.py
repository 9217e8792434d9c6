"""`train`, with a module for each kind of model."""

from lattice_lm.cli.registry import group

train = group(
    "train",
    "Train a language model: an n-gram, a parser, a story model or a mixture.\n\n"
    "Example: lattice-lm train ngram text.txt --order 4 -o books.lm",
)
