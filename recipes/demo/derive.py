"""The demo's other kinds of input, made from its lattices and sentences: N-best lists, CTC emissions and hotwords."""

import json
import random
import re
import string
from pathlib import Path

import numpy as np

import lattice_lm
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import read_entries
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.storage.writing import write_text

LIST_LENGTH = 10
QUESTION = re.compile(r"(who|what|when|where|which|why|how|is|are|was|were|has|have|can|could|will|would|did|does) ")
BLANK, SPACE = "<blank>", "|"
TOKENS = [BLANK, SPACE, *string.ascii_lowercase, "'"]
ALIKE = ("aeiouy", "bpv", "dt", "ckgq", "fv", "mn", "lrw", "szx")
DOUBTFUL_SHARE, DOUBTFUL_SHARE_IF_RARE = 0.04, 0.3
"""Of a word's letters, which then lose much of their probability to a rival. CTC models spell rare words worst."""
FLOOR = -20.0
DISTRACTORS = ("Abernathy", "Kirkwall", "Martin Poyser", "sextant", "Stravinsky", "turnstile")


def punctuated(words: tuple[str, ...]) -> str:
    text = re.sub(r"\bi\b", "I", " ".join(words))
    text = re.sub(r" (but|so) (?=(I|we|he|she|it|they|the) )", r", \1 ", text)
    return text[:1].upper() + text[1:] + ("?" if QUESTION.match(text) else ".")


def write_lists(folder: Path) -> None:
    """Each lattice's best strings under PocketSphinx's own scores, written as an end-to-end recogniser would."""
    with write_text(folder / "nbest.jsonl") as stream:
        for entry in read_entries([folder / "lattices"], ReadOptions(lm_from_posteriors=True)):
            lattice = entry.load()
            best = lattice_lm.nbest(lattice, LIST_LENGTH)
            scores = [round((best[0].cost - one.cost) / lattice.scales.lm - 1, 2) for one in best]
            hyps = [{"text": punctuated(one.words), "score": x} for one, x in zip(best, scores, strict=True)]
            print(json.dumps({"id": entry.id, "hyps": hyps}), file=stream)


def emissions(words: tuple[str, ...], common: set[str], chance: random.Random) -> np.ndarray:
    """Simulate a character model: a frame for each letter, with a blank after it."""
    frames = [{BLANK: 1.0}]
    shares = [DOUBTFUL_SHARE if word in common else DOUBTFUL_SHARE_IF_RARE for word in words for _ in word + SPACE]
    for letter, share in zip(SPACE.join(words), shares, strict=False):
        rival = chance.choice([BLANK, *next((group for group in ALIKE if letter in group), "").replace(letter, "")])
        doubt = chance.uniform(0.4, 0.99) if chance.random() < share else 0.01
        frames += [{letter: 1 - doubt, rival: doubt}, {BLANK: 1.0}]
    matrix = np.full((len(frames), len(TOKENS)), FLOOR, np.float16)
    for row, frame in zip(matrix, frames, strict=True):
        row[[TOKENS.index(token) for token in frame]] = np.log(list(frame.values()))
    return matrix


def derive(data: Path) -> None:
    chance, known = random.Random(1), set((data / "train.txt").read_text().split())
    (data / "tokens.txt").write_text("".join(f"{token}\n" for token in TOKENS))
    for folder in (data / "dev", data / "test"):
        write_lists(folder)
        references = read_transcripts(folder / "text")
        matrices = {key: emissions(words, known, chance) for key, words in references.items()}
        np.savez_compressed(folder / "ctc.npz", **matrices)
        unknown = sorted({word for words in references.values() for word in words} - known)
        (folder / "hotwords.txt").write_text("".join(f"{phrase}\n" for phrase in (*unknown, *DISTRACTORS)))
