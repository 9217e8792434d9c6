"""Give a lattice the words that the models know, with the recogniser's spelling riding along."""

import itertools
from dataclasses import replace

from lattice_lm.lattice.build import respell
from lattice_lm.lattice.lattice import RESERVED_WORDS, Lattice, ScoredWords
from lattice_lm.lattice.notes import Token, Words
from lattice_lm.lattice.ops.intersect import tree_hypotheses
from lattice_lm.lattice.scores import ACOUSTIC, AVERAGE, FIRST_PASS, RANK, Kind
from lattice_lm.lattice.source.lists import ListSource, hypotheses_lattice, listed_strings
from lattice_lm.lattice.source.new_strings import Listed
from lattice_lm.lattice.source.written import written_tokens
from lattice_lm.storage.reading import nfc
from lattice_lm.text.spoken import SpokenForms, has_punctuation

_MOSTLY = 0.25
"""If another case makes this share of a lattice's words known, the lattice and the models differ in case."""


def spoken_lattice(lattice: Lattice, forms: SpokenForms) -> Lattice:
    """Return the lattice itself if it needs nothing, as a result of this function does."""
    words = lattice.words[len(RESERVED_WORDS) :]
    if FIRST_PASS in lattice.scores and all(map(str.isdigit, words)):
        return lattice  # Kaldi's word ids
    if not (lattice.kind.is_list and lattice.scores.keys() <= lattice.moved and lattice.is_tree):
        return _spoken_graph(lattice, forms)
    if not lattice.is_respelled and all(map(forms.needs_nothing, words)):
        return lattice
    return _spoken_list(lattice, forms)


def _spoken_graph(lattice: Lattice, forms: SpokenForms) -> Lattice:
    """A lattice's words come from a lexicon, and one that a model lacks is unknown to it, as it is to Kaldi's.

    So they change only if the lattice as a whole is punctuated, or in another case than the models.
    """
    words = lattice.words[len(RESERVED_WORDS) :]
    unknown = list(words)
    for knows in forms.knows:
        unknown = list(itertools.filterfalse(knows, unknown))
    if not unknown:
        return lattice
    mended = [word for word in unknown if forms.recased(word) != word]
    # A CTC search makes up many spellings of one unknown word, which say nothing of the case.
    in_other_case = len(mended) >= max(0 if lattice.kind is Kind.EMISSIONS else _MOSTLY * len(words), 1)
    is_cased = any(word not in (word.lower(), word.upper()) for word in mended) and (
        in_other_case or all(word == word.lower() for word in set(words).difference(unknown))
    )
    if is_cased or has_punctuation(" ".join(unknown)):
        return respell(lattice, lambda word: " ".join(forms(word)), keep_written=True)
    return respell(lattice, forms.recased, keep_written=True) if in_other_case else lattice


def _spoken_list(lattice: Lattice, forms: SpokenForms) -> Lattice:
    """Make one string of the hypotheses with one spoken form. It has the scores and the spelling of the best."""
    listing, seen = listed_strings(lattice), set[Words]()
    listed, merged, is_changed = list[Listed](), dict[Words, dict[str, float]](), False
    for words, scores in sorted(tree_hypotheses(lattice), key=lattice.scales.ranking):
        if listing and words in seen:
            continue
        seen.add(words)
        members = listing.get(words) or [Listed(written_tokens(lattice, words), 0.0)]
        for tokens, cost in members:
            spoken = tuple([Token(written, forms(nfc(written)), span) for written, _, span in tokens])
            listed.append(Listed(spoken, scores[ACOUSTIC] + cost - members[0].cost))
            string = listed[-1].words
            is_changed |= string != words
            own = merged.setdefault(string, {**scores, ACOUSTIC: listed[-1].cost})
            if RANK in own and scores[RANK] < own[RANK]:
                own.update({name: scores[name] for name in (RANK, AVERAGE) if name in scores})
    if not is_changed:
        return lattice
    tree = hypotheses_lattice([ScoredWords(*string) for string in merged.items()], lattice.id, lattice.scales)
    return replace(tree, origin=ListSource(listed), written_id=lattice.written_id, kind=lattice.kind)
