"""The file of `--nbest-ids`, which names the lists that have no ids of their own."""

from lattice_lm.errors import PathLike, file_error
from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.nbest.json_lists import NO_LIST
from lattice_lm.formats.nbest.naming import Name
from lattice_lm.formats.nbest.references import described_utterances
from lattice_lm.formats.transcripts.keyed import read_transcripts
from lattice_lm.storage.reading import read_lines


def given_names(path: PathLike | None) -> list[Name] | None:
    """Return the utterances of a manifest or a transcript, in order."""
    if path is None:
        return None
    if not (lines := list(read_lines(path, as_written=True))):
        raise file_error(path, "the file is empty")
    if (utterances := described_utterances(lines, path)) is None:
        return [Name(clean_id(key)) for key in read_transcripts(path)]
    names = []
    for nbest in utterances:
        if nbest.fault and nbest.audio is None and nbest.fault != NO_LIST:
            raise file_error(path, nbest.fault, nbest.line)
        names.append(Name(str(nbest.id), nbest.recording))
    return names
