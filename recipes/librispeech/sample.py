"""Deal the books' sentences out for parsing, as parts that are each an even sample, and hold some text out.

A part that is already there is left alone, so asking for more words parses only the new parts.
"""

import argparse
import itertools
from pathlib import Path

from lattice_lm.storage.reading import read_lines
from lattice_lm.storage.writing import write_text

PARTS = 16
LONGEST_SENTENCE = 150
"""Longer ones are lists or lost sentence ends, and their trees could pass the limit on depth."""
HELDOUT_EVERY, HELDOUT_SENTENCES = 60, 500
"""The start of one book in so many is held out, and the rest of that book is not used."""


def training_and_heldout(path: str) -> tuple[list[str], list[str]]:
    training, heldout = [], []
    lines = (line for _, line in read_lines(path, keep_blank=True))
    for number, book in enumerate(list(book) for is_text, book in itertools.groupby(lines, bool) if is_text):
        sentences = [line for line in book if line.count(" ") < LONGEST_SENTENCE]
        if number % HELDOUT_EVERY == 1:
            heldout += sentences[:HELDOUT_SENTENCES]
        else:
            training += sentences
    return (training, heldout) if heldout else (training[HELDOUT_SENTENCES:], training[:HELDOUT_SENTENCES])


def word_count(sentences: list[str]) -> int:
    return sum(line.count(" ") + 1 for line in sentences)


def write_if_changed(path: Path, sentences: list[str]) -> None:
    text = "".join(f"{line}\n" for line in sentences)
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        with write_text(path) as stream:
            stream.write(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("books", help="one sentence a line, and an empty line after each book")
    parser.add_argument("--words", type=int, required=True)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a Makefile that lists the parts, beside them")
    options = parser.parse_args()
    training, heldout = training_and_heldout(options.books)
    write_if_changed(options.output.with_name("books-heldout.txt"), heldout)
    write_if_changed(options.output.with_name("books-train.txt"), training)
    names, wanted = [], options.words
    for part in range(min(PARTS, len(training))):
        sentences = training[part::PARTS]
        share = min(1.0, wanted / word_count(sentences))
        if chosen := [line for at, line in enumerate(sentences) if int((at + 1) * share) > int(at * share)]:
            names.append(f"{part + 1:02}")
            write_if_changed(options.output.with_name(f"books-{names[-1]}.txt"), chosen)
        if (wanted := wanted - word_count(sentences)) <= 0:
            break
    with write_text(options.output) as stream:
        stream.write(f"PARTS := {' '.join(names)}\n")


if __name__ == "__main__":
    main()
