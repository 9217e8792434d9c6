"""The list of utterances: its controls, and the data from which report.js draws a page of it at a time."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from lattice_lm.evaluate.edits import CORRECT, INSERTION, LETTERS, Alignment
from lattice_lm.evaluate.report.inputs import CostTable
from lattice_lm.evaluate.report.markup import Html, section, tag
from lattice_lm.evaluate.report.systems import Systems, challenger
from lattice_lm.evaluate.wer import Transcripts
from lattice_lm.messages import log

FILTERS = {"changed": "Mended or broken", "mended": "Mended", "broken": "Broken", "wrong": "With errors", "all": "All"}


def _differences(alignment: Alignment, places: Sequence[int]) -> list[tuple[int, str, str]]:
    """Return where a hypothesis departs from the reference, as a place, a kind of error and the word heard.

    An insertion comes before its place. The kind "" is a reference word that this hypothesis did not need.
    """
    own, said = alignment.places, 0
    column = {place: number for number, place in enumerate(places)}
    differences = [(column[place], "", "") for place in sorted(column.keys() - set(own))]
    for kind, _, heard in alignment.columns():
        if kind != CORRECT or not heard:
            differences.append((column[own[said]] if said < len(own) else len(places), LETTERS[kind], heard))
        said += kind != INSERTION
    return differences


def _costs_of(hypotheses: Transcripts, tables: Sequence[CostTable]) -> dict[str, Any]:
    """Return the costs of the hypotheses that have them, from the table that matches the most where several do."""
    keys = [(utterance, tuple(map(str.lower, words))) for utterance, words in hypotheses.items()]
    found: dict[str, Any] = {}
    for table in sorted(tables, key=lambda table: sum(key in table for key in keys)):
        found |= {key[0]: {"words": key[1], "costs": list(table[key].items())} for key in keys if key in table}
    return found


def _record(utterance: str, systems: Systems, costs: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Systems often agree, so each distinct hypothesis is stored once, and `of` points to it."""
    alignments = {name: aligned[utterance] for name, aligned in systems.items()}
    reference = {
        place: word for one in alignments.values() for place, word in zip(one.places, one.reference, strict=True)
    }
    places = sorted(reference)
    hypotheses = [
        {"edits": _differences(one, places), **costs[name].get(utterance, {})} for name, one in alignments.items()
    ]
    distinct = [one for number, one in enumerate(hypotheses) if one not in hypotheses[:number]]
    return {
        "id": utterance,
        "reference": [reference[place] for place in places],
        "hypotheses": distinct,
        "of": list(map(distinct.index, hypotheses)),
    }


def _choice(label: str, name: str, options: Mapping[str, str], chosen: str) -> Html:
    items = (
        tag("option", text, value=value, selected="selected" * (text == chosen)) for value, text in options.items()
    )
    return tag("label", label, tag("select", *items, id=name))


def utterances_section(
    systems: Systems,
    hypotheses: Mapping[str, Transcripts],
    speakers: Mapping[str, str],
    cost_tables: Mapping[str, CostTable],
    characters: bool,
) -> Html:
    for name, table in cost_tables.items():
        if not any(_costs_of(transcripts, [table]) for transcripts in hypotheses.values()):
            log.warning("%s: no line has the id and the words of a hypothesis, so these costs are not shown", name)
    costs = {name: _costs_of(hypotheses[name], list(cost_tables.values())) for name in systems}
    names = list(systems)
    records = [{**_record(u, systems, costs), "speaker": speakers.get(u, "")} for u in systems[names[0]]]
    data = {"systems": names, "utterances": records, "separator": "" if characters else " "}
    # With no "<" in it, nothing in the data can end its element.
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    numbered = {str(number): name for number, name in enumerate(names)}
    controls = tag(
        "div",
        _choice("A", "system-a", numbered, names[0]),
        _choice("B", "system-b", numbered, challenger(systems)),
        _choice("Show", "filter", FILTERS, FILTERS["changed" if len(names) > 1 else "wrong"]),
        tag("label", "Search", tag("input", type="search", id="search", placeholder="words, id or speaker")),
        class_="controls",
    )
    legend = (
        tag("span", text, class_=kind) for kind, text in (("S", "substituted"), ("D", "deleted"), ("I", "inserted"))
    )
    return section(
        "Utterances",
        "An utterance is mended when B has fewer errors in it than A, and broken when B has more.",
        controls,
        tag("div", tag("span", id="tally", role="status"), tag("span", *legend, class_="legend"), class_="status"),
        tag("div", id="sorting"),
        tag("div", tag("noscript", "The list of utterances needs JavaScript."), id="utterances"),
        tag("button", "Show more", id="more", hidden="hidden"),
        tag("script", Html(text), type="application/json", id="data"),
    )
