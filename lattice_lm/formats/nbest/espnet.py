"""ESPnet: the `1best_recog` folders of version 2, and the JSON of version 1."""

import re
from pathlib import Path

from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest.keyed_lines import keyed_lines, score_in
from lattice_lm.formats.nbest.raw_list import Fields, NBest, array_of, field_of


def espnet_folders(folder: Path) -> dict[int, Path]:
    matches = {child: re.fullmatch(r"([1-9][0-9]*)best_recog", child.name) for child in folder.glob("*best_recog")}
    return dict(sorted((int(match[1]), child) for child, match in matches.items() if match))


def espnet2_lists(folder: Path) -> list[NBest]:
    lists: dict[str, NBest] = {}
    folders = espnet_folders(folder).values()
    scored = any((child / "score").exists() for child in folders)
    for child in folders:
        scores = keyed_lines(child / "score") if scored else {}
        tokens = keyed_lines(child / "token_int") if (child / "token_int").is_file() else {}
        for key, line in keyed_lines(child / "text").items():
            if key not in lists:
                lists[key] = NBest([], clean_id(key), ranked=True, path=child / "text", line=line.number)
            hypothesis: dict[str, object] = {"text": line.text}
            if scored:
                hypothesis["score"] = score_in(scores.get(key), key, child / "score", lists[key])
            if key in tokens:
                hypothesis["num_tokens"] = len(tokens[key].text.split()) + 1
            lists[key].hypotheses = [*lists[key].hypotheses, hypothesis]
    return list(lists.values())


def espnet1_lists(document: Fields) -> list[NBest] | None:
    """Each of an utterance's `output` has a hypothesis in `rec_text`, and the reference again in `text`."""
    utterances = document.get("utts")
    if not isinstance(utterances, dict) or not any(array_of(each, "output") for each in utterances.values()):
        return None
    return [_espnet1_list(clean_id(key), array_of(each, "output")) for key, each in utterances.items()]


def _espnet1_list(utterance: str, outputs: list[Fields]) -> NBest:
    nbest = NBest(id=utterance, ranked=True, reference=field_of(next(iter(outputs), None), "text", kind=str))
    hypotheses = []
    for output in outputs:
        if (text := field_of(output, "rectext", kind=str)) is None:
            nbest.fault = "this is ESPnet's description of a data set: it has no `rec_text` from decoding"
            return nbest
        hypothesis = {"text": text.removesuffix("<eos>"), "score": output.get("score")}
        if tokens := field_of(output, "rectokenid", "rectoken", kind=str):
            hypothesis["num_tokens"] = len(tokens.split())
        hypotheses.append(hypothesis)
    nbest.hypotheses = hypotheses
    return nbest
