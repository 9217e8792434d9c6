"""Read HTK's Standard Lattice Format, in the dialects of HTK, SRILM, RASR, Kaldi's converter and the Sphinxes."""

import functools
import re
from collections.abc import Callable, Iterator

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import PathLike, excerpt
from lattice_lm.formats.entries import (
    MAX_ID_LENGTH,
    Entry,
    ReadOptions,
    check_size,
    clean_id,
    faults_at,
    file_id,
    origin,
)
from lattice_lm.formats.slf import syntax
from lattice_lm.formats.slf.node_graph import NodeGraph, likely_terminals, link_words, network_lattice
from lattice_lm.formats.slf.score_fields import recovered_costs, score_fields, warn_of_unused_fields, weighted_scores
from lattice_lm.formats.slf.syntax import BODY_LINE, SPHINXES, Body, Columns, Dialect, SlfText
from lattice_lm.formats.words import is_sentence_mark, noise, spoken, without_variant
from lattice_lm.lattice.lattice import END_LABEL, MAX_ARCS, Lattice
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, RECOVERED, Kind
from lattice_lm.messages import log

OUR_COMMENT = "# Written by lattice-lm"

_NULL = "!NULL"
_RASR_NO_WORDS = ('"@"', '""')
_RASR_FRAME = 0.01
_SILENCES = frozenset({"[silence]", "[sil]", "<sil>", "<silence>", "!sil", "!silence"})
_HEADER_LINE = re.compile(r"[ \t]*+(?:VERSION|UTTERANCE|SUBLAT|[VUN]|NODES|base|lmscale|start)=")
_OTHER_LINE = re.compile(r"\n[^IJ\n]")
_FIRST_FIELD = re.compile(r"[ \t]*[VU]")
_COUNT = re.compile(r"(?:^|[ \t])(?:L|LINKS)=", re.M)
_RECORDING = re.compile(r"(?:.*[/\\])?(.+)\.(?:plp|mfc|mfcc|fbk|fea|htk|wav|sph|flac|lat|slf)(?:\.gz)?", re.I)


def is_slf(lines: list[str]) -> bool:
    return bool(re.match(r"[A-Za-z]+=", lines[0])) and any(
        re.search(r"(?:^|[ \t])(?:VERSION|UTTERANCE|N|NODES|I|J)=", line) for line in lines
    )


def slf_entries(blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    posteriors = options.lm_from_posteriors is not False
    for count, (line, text) in enumerate(_lattice_texts(blocks, path), 1):
        utterance = _stated_id(text) or file_id(path) + (f"-{count}" if count > 1 else "")
        place = origin(path, line if count > 1 else None)
        yield Entry(
            utterance, place, functools.partial(parse_slf, text, utterance, path, line, posteriors), size=len(text)
        )


def _lattice_texts(blocks: Iterator[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str]]:
    """Cut a file where a header follows a lattice: Kaldi's converter writes many lattices to one stream."""
    pieces: list[str] = []
    line, size, has_counts, has_body = 1, 0, False, False
    for _, block in blocks:
        begin = 0
        for end in [*_header_lines(block), len(block)]:
            pieces.append(piece := block[begin:end])
            check_size(size := size + len(piece), path, line)
            has_body = has_body or bool(BODY_LINE.search(piece))
            has_counts = has_counts or has_body or bool(_COUNT.search(piece))
            # An empty lattice has no body, so there it takes a VERSION or an UTTERANCE to start the next.
            if end < len(block) and (has_body or (has_counts and _FIRST_FIELD.match(block, end))):
                text = "".join(pieces)
                cut = _trailing_comments(text)
                yield line, text[:cut]
                line, pieces, size, has_counts, has_body = (
                    line + text.count("\n", 0, cut),
                    [text[cut:]],
                    0,
                    False,
                    False,
                )
            begin = end
    yield line, "".join(pieces)


def _header_lines(block: str) -> list[int]:
    """Return where the lines begin that open a header. Most of a block is nodes and links, which are passed quickly."""
    starts = [0, *(line.start() + 1 for line in _OTHER_LINE.finditer(block))]
    return [at for at in starts if _HEADER_LINE.match(block, at)]


def _trailing_comments(text: str) -> int:
    """Return where the comments at the end begin. They belong to the next lattice, and may name its dialect."""
    end = len(text)
    while end and text[(begin := text.rfind("\n", 0, end - 1) + 1) : end].strip()[:1] in ("", "#"):
        end = begin
    return end


def _stated_id(text: str) -> str | None:
    header = syntax.parse_header(text)
    dialect = syntax.dialect_of(text, header)
    try:
        name = _unquote(dialect)(header["UTTERANCE"].value).partition("(duration=")[0]
    except (KeyError, UnicodeError):
        return None
    if not name or (name == "test" and dialect is Dialect.POCKETSPHINX):  # Sphinx4 calls every utterance that
        return None
    recording = None if text.startswith(OUR_COMMENT) else _RECORDING.fullmatch(name[:MAX_ID_LENGTH])
    return clean_id(recording[1] if recording else name)


def parse_slf(text: str, utterance: str, path: PathLike, first_line: int = 1, posteriors: bool = False) -> Lattice:
    """With `posteriors`, a lattice of PocketSphinx's gets the LM score that they imply, as the score `RECOVERED`."""
    slf = SlfText(text, path, first_line)
    nodes, links, written = _checked_body(slf, posteriors and slf.dialect is Dialect.POCKETSPHINX)
    nodes = _by_number(slf, nodes)
    network = _network(slf, nodes, links, written)
    words = list(map(spoken, network.tokens))
    starts, ends = _terminals(slf, network, utterance, words)
    if len(network.source) == 0 and not any(words):
        ends = ends[:0]
    is_backward = "dir" in slf.header and slf.header["dir"].value.startswith("b")
    words_lead = is_backward or slf.dialect is Dialect.POCKETSPHINX
    fields = score_fields(slf, nodes, links, network.source if words_lead else network.target)
    warn_of_unused_fields(slf, nodes, links, fields, utterance)
    word = link_words(network, words_lead)
    is_silence = np.zeros(len(words), bool)
    if "silpenalty" in slf.header:
        is_silence[:] = [token.lower() in _SILENCES for token in network.tokens]
    costs, scales = weighted_scores(slf, fields, is_silence[word])
    if "p" in links and costs.keys() == {ACOUSTIC}:
        costs[RECOVERED] = recovered_costs(links["p"], network.source, costs[ACOUSTIC])
    noises = None
    if slf.dialect not in SPHINXES:  # their fillers have penalties of their own, and no place in a model
        noises = [
            "" if silent or is_sentence_mark(token) else noise(token)
            for token, silent in zip(network.tokens, is_silence.tolist(), strict=True)
        ]
    # Sphinx4 puts a word's LM score on the link before the one with its acoustic score.
    moved = {FIRST_PASS, RECOVERED} & costs.keys() if slf.dialect is Dialect.POCKETSPHINX else set()
    kind = Kind.SPHINX if slf.dialect in SPHINXES else Kind.HTK
    with faults_at(path, first_line if first_line > 1 else None):
        return network_lattice(
            utterance, network, words, costs, scales, starts[0], ends, words_lead, kind, moved, noises
        )


def _checked_body(slf: SlfText, posteriors: bool) -> Body:
    if "SUBLAT" in slf.header:
        raise slf.error("sub-lattices (SUBLAT=) belong to word networks, and are not read")
    for name, what in (("N", "nodes"), ("L", "links")):
        if name not in slf.header:
            raise slf.error(f"the header does not give the number of {what} ({name}=); is the file truncated?")
        if slf.index(name) > MAX_ARCS:
            raise slf.error(f"{slf.index(name):,} {what} are over the limit of {MAX_ARCS:,}", slf.header[name].line)
    nodes, links, _ = body = syntax.parse_body(slf, posteriors)
    for name, what, found in (("N", "nodes", len(nodes["I"])), ("L", "links", len(links["S"]))):
        if found != slf.index(name):
            hint = "; is the file truncated?" if found < slf.index(name) else ""
            cause = f"the header promises {slf.index(name):,} {what}, but there are {found:,}{hint}"
            raise slf.error(cause, slf.header[name].line)
    if "L" in nodes:
        raise slf.error("a node stands for a sub-lattice (L=); sub-lattices are not read")
    return body


def _by_number(slf: SlfText, nodes: Columns) -> Columns:
    if (nodes["I"][1:] > nodes["I"][:-1]).all():
        return nodes
    order = np.argsort(nodes["I"], kind="stable")
    ids = nodes["I"][order]
    if len(repeated := np.flatnonzero(ids[1:] == ids[:-1])):
        line = syntax.line_of(slf.text, "I", order[repeated[0] + 1])
        raise slf.error(f"node {ids[repeated[0]]} is defined twice", line)
    return {name: column[order] for name, column in nodes.items()}


def _is_rasr(slf: SlfText, written: list[str]) -> bool:
    """RASR is the writer that puts every word in double quotes."""
    return slf.dialect is Dialect.HTK and len(written) > 1 and all(word[0] == word[-1] == '"' for word in written[1:])


def _tokens(slf: SlfText, written: list[str]) -> list[str]:
    if slf.dialect in SPHINXES:  # no Sphinx quotes a word, so 'n' is what it seems
        return list(map(without_variant, written)) if ")" in "".join(written) else written
    no_words = _RASR_NO_WORDS if _is_rasr(slf, written) else ()
    try:
        return [_unquote(slf.dialect)(word) if word not in no_words else "" for word in written]
    except UnicodeError as error:
        cause = f"the escaped word {excerpt(str(error.args[1]))} is not UTF-8; name its code page with --encoding"
        raise slf.error(cause) from None


def _unquote(dialect: Dialect) -> Callable[[str], str]:
    return syntax.srilm_unquote if dialect is Dialect.SRILM else syntax.unquote


def _times(slf: SlfText, nodes: Columns, is_rasr: bool) -> Floats | None:
    if "t" not in nodes or not (is_known := np.abs(nodes["t"]) < 1e12).any():
        return None
    times = np.where(is_known, nodes["t"], 0.0)
    # RASR's older writer, which alone claims version 1.1, counts frames.
    in_frames = is_rasr and slf.header.get("VERSION", ("",))[0] == "1.1" and not (times % 1).any()
    return times * slf.number("tscale", _RASR_FRAME if in_frames else 1.0)


def _network(slf: SlfText, nodes: Columns, links: Columns, written: list[str]) -> NodeGraph:
    ids = nodes["I"]
    numbered_densely = len(ids) > 0 and ids[-1] == len(ids) - 1
    ends = []
    for name in "SE":
        if numbered_densely and links[name].max(initial=0) < len(ids):
            ends.append(links[name])
            continue
        places = np.searchsorted(ids, links[name])
        if len(bad := np.flatnonzero(np.append(ids, -1)[np.minimum(places, len(ids))] != links[name])):
            cause = f"the link names node {links[name][bad[0]]}, which is not defined"
            raise slf.error(cause, syntax.line_of(slf.text, "J", bad[0]))
        ends.append(places)
    node_word, link_word = nodes.get("W", np.zeros(len(ids), int)), links.get("W", np.zeros(len(ends[0]), int))
    if "W" in nodes and "W" in links and _NULL in written:  # as in SRILM, a link without a word has its node's
        link_word[link_word == written.index(_NULL)] = 0
    times = _times(slf, nodes, _is_rasr(slf, written))
    return NodeGraph(_tokens(slf, written), ids, node_word, times, ends[0], ends[1], link_word)


def _terminals(slf: SlfText, network: NodeGraph, utterance: str, words: list[str]) -> tuple[Ints, Ints]:
    """Return the start node and the end nodes: those in the header, or else those that the links point to."""
    if len(network.node_ids) == 0:
        return np.array([0]), np.zeros(0, int)
    terminals = []
    for name in ("start", "end"):
        if name in slf.header:
            nodes = np.flatnonzero(network.node_ids == slf.index(name))
            if len(nodes) == 0:
                raise slf.error(f"the {name} node {slf.index(name)} is not defined", slf.header[name].line)
        elif len(nodes := likely_terminals(network, np.array(words, object) != "", name == "end")) == 0:
            raise slf.error(f"the lattice is cyclic, so that it has no {name} node (is this a grammar?)")
        elif len(nodes) > 1 and len(network.source):
            choice = "all are taken" if name == "end" else "the first is taken"
            log.warning(
                "%s: %d nodes could be the %s, and %s; %s= would say", utterance, len(nodes), name, choice, name
            )
        terminals.append(nodes)
    return terminals[0], terminals[1]


def slf_text(lattice: Lattice, language: Floats | None) -> str:
    """Return a lattice with its words on the links, and with `language` as the LM score."""
    scales, times = lattice.scales, lattice.times
    lines = [
        f"{OUR_COMMENT}\nVERSION=1.0\nUTTERANCE={syntax.quote(lattice.id)}",
        f"lmscale={scales.lm:.10g}\twdpenalty={0.0 - scales.word_penalty:.10g}\tacscale={scales.acoustic:.10g}",
        f"start=0\tend={lattice.state_count - 1}\nN={lattice.state_count}\tL={lattice.arc_count}",
    ]
    if times is None:
        lines += [f"I={state}" for state in range(lattice.state_count)]
    else:
        lines += [f"I={state}\tt={time:.3f}" for state, time in enumerate(times.tolist())]
    words = np.array([_NULL, _NULL, *map(syntax.quote, lattice.words[END_LABEL + 1 :])], object)
    columns = [np.arange(lattice.arc_count), lattice.source, lattice.target, words[lattice.label]]
    columns += [0.0 - costs for costs in (lattice.scores[ACOUSTIC], language) if costs is not None]
    link = "J=%d\tS=%d\tE=%d\tW=%s\ta=%.10g" + ("" if language is None else "\tl=%.10g")
    lines += map(link.__mod__, zip(*(column.tolist() for column in columns), strict=True))
    return "\n".join(lines) + "\n"
