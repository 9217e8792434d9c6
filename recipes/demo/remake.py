"""Remake data/ from source/. The speech needs Debian's flite and the audio extra.

Usage: python recipes/demo/remake.py [text] [speech] [derived]
"""

import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from derive import derive
from grammar import Grammar, leaves

from lattice_lm.frontends.audio.recognize import recognize
from lattice_lm.storage.writing import write_text

SOURCE, DATA = Path(__file__).with_name("source"), Path(__file__).with_name("data")
VOICES = ("awb", "kal16", "rms", "slt")
DOCUMENTS_A_TOPIC, SENTENCES_A_DOCUMENT, HELD_OUT_A_TOPIC = 5, 100, 40
LONGEST_SENTENCE = 20
LONGEST_SHARED_RUN = 6
"""No training sentence has more words in a row in common with a spoken one."""
MIN_POSTERIOR = 1e-4


def write_lines(path: Path, lines: list[str]) -> None:
    with write_text(path) as stream:
        print(*lines, sep="\n", file=stream)


def spoken_sentences() -> list[list[str]]:
    """Return each story's name, which starts with dev or test, with one of its sentences."""
    return [line.split(maxsplit=1) for line in (SOURCE / "spoken.txt").read_text().splitlines()]


def runs(sentence: str) -> set[str]:
    words, size = sentence.split(), LONGEST_SHARED_RUN + 1
    return {" ".join(words[start : start + size]) for start in range(max(len(words) - size, 0) + 1)}


def make_text() -> None:
    grammar, seen = Grammar(SOURCE, seed=1), set()
    forbidden = {run for _, sentence in spoken_sentences() for run in runs(sentence)}

    def new_trees(topic: str, count: int) -> list[str]:
        trees: list[str] = []
        while len(trees) < count:
            sentence = leaves(tree := grammar.tree(topic))
            if len(sentence.split()) <= LONGEST_SENTENCE and sentence not in seen and not runs(sentence) & forbidden:
                seen.add(sentence)
                trees.append(tree)
        return trees

    written = (SOURCE / "written.trees").read_text().splitlines()
    train = [new_trees(topic, SENTENCES_A_DOCUMENT) for topic in grammar.topics for _ in range(DOCUMENTS_A_TOPIC)]
    train.append([tree for number, tree in enumerate(written) if number % 5])
    heldout = [tree for topic in grammar.topics for tree in new_trees(topic, HELD_OUT_A_TOPIC)] + written[::5]
    write_lines(DATA / "train.trees.gz", [f"(TOP {tree})" for document in train for tree in document])
    write_lines(DATA / "heldout.trees.gz", [f"(TOP {tree})" for tree in heldout])
    documents = ["\n".join(map(leaves, document)) + "\n" for document in train]
    write_lines(DATA / "train.txt", [(SOURCE / "documents.txt").read_text(), *documents])
    write_lines(DATA / "heldout.txt", list(map(leaves, heldout)))


def make_speech(part: str) -> None:
    rows, told = [], Counter[str]()
    with tempfile.TemporaryDirectory() as audio:
        for story, sentence in spoken_sentences():
            if story.startswith(part):
                voice, utterance = VOICES[told[story] % len(VOICES)], f"{story}-{told[story] + 1:02}"
                told[story] += 1
                subprocess.run(["flite", "-voice", voice, "-t", sentence, "-o", f"{audio}/{utterance}.wav"], check=True)
                rows.append({"id": utterance, "text": sentence, "utt2spk": voice, "utt2story": story})
        shutil.rmtree(DATA / part, ignore_errors=True)
        recognize([audio], DATA / part, MIN_POSTERIOR, {}, strict=True)
    for name in ("text", "utt2spk", "utt2story"):
        write_lines(DATA / part / name, sorted(f"{row['id']} {row[name]}" for row in rows))


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["text", "speech", "derived"]
    if not set(wanted) <= {"text", "speech", "derived"}:
        sys.exit(__doc__)
    if "text" in wanted:
        make_text()
    if "speech" in wanted:
        if shutil.which("flite") is None:
            sys.exit("flite is not installed")
        make_speech("dev")
        make_speech("test")
    if "derived" in wanted:
        derive(DATA)
