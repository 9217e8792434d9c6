"""A CTC model's output for one utterance: a matrix with a row for each frame and a column for each token."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.respelling import Spelling
from lattice_lm.formats.token_set import Tokens, TokenSet

FRAME_SHIFT = 0.02
_BLOCK_CELLS = 1 << 20
_SAMPLE_ROWS = 32
_PADDING = (0.0, -100.0, -np.inf)
"""What batching fills the rows after the end with."""


class Scale(enum.Enum):
    """What the numbers are. A logarithm's value is the factor that makes it a natural log probability."""

    LOG = 1.0
    COST = -1.0
    LOG10 = float(np.log(10))
    LOG2 = float(np.log(2))
    PROBABILITY = "probability"
    LOGIT = "logit"


@dataclass(frozen=True, eq=False)
class Emissions:
    id: str
    matrix: NDArray[Any]
    """As it was given, and perhaps mapped from a file."""
    scale: Scale
    tokens: TokenSet
    frame_shift: float = FRAME_SHIFT
    spelling: Spelling = field(default_factory=Spelling)
    """For the words that a search finds."""

    def log_probabilities(self) -> Iterator[Floats]:
        """Yield the rows as float32, a few megabytes at a time. A row that is no distribution raises an error."""
        step = max(1, _BLOCK_CELLS // self.matrix.shape[1])
        for first in range(0, len(self.matrix), step):
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                block = np.array(self.matrix[first : first + step], np.float32, order="C")
                if self.scale == Scale.PROBABILITY:
                    np.log(block, out=block)
                elif self.scale not in (Scale.LOG, Scale.LOGIT):
                    block *= self.scale.value
                if not (block.max() < np.inf and block.min() > -np.inf):
                    self._check_rows(block, first)
                if self.scale == Scale.LOGIT:
                    block -= block.max(axis=1, keepdims=True)
                    block -= np.log(np.exp(block).sum(axis=1, keepdims=True))
            yield block

    def _check_rows(self, block: Floats, first: int) -> None:
        for row in np.flatnonzero(~np.isfinite(block.max(axis=1)))[:1] + first:
            if np.isnan(self.matrix[row]).any():
                raise LatticeLMError(f"frame {row} holds NaN; if the model ran in half precision, try float32")
            cause = "no token is possible" if block[row - first].max() < 0 else "a value is infinite or out of range"
            raise LatticeLMError(f"in frame {row} {cause}")


def make_emissions(utterance: str, array: Any, tokens: Tokens, frame_shift: float = FRAME_SHIFT) -> Emissions:
    """Take an array, nested lists or a tensor of probabilities, their logarithms, or logits."""
    matrix = _as_matrix(array, tokens)
    token_set = tokens.for_width(matrix.shape[1])
    matrix = matrix[: _unpadded_length(matrix)]
    sample = np.array(matrix[:: max(1, len(matrix) // _SAMPLE_ROWS)], np.float64)
    if np.isnan(sample.max(initial=0)):  # which is reported with its frame when the rows are read
        sample = sample[~np.isnan(sample).any(axis=1)]
    scale = _scale_of(sample)
    if scale == Scale.LOGIT and len(matrix) > 1 and tokens.fits(len(matrix)) and _sums_to_one(sample.T):
        raise _transposed(matrix)
    if scale == Scale.LOGIT and 0 <= sample.min() <= sample.max() <= 1:
        raise LatticeLMError("the values lie between 0 and 1 like probabilities, but the rows do not sum to 1")
    if token_set.blank_is_assumed and len(sample) >= _SAMPLE_ROWS:
        winners = sample.argmin(axis=1) if scale == Scale.COST else sample.argmax(axis=1)
        if (winners == 0).mean() > 0.3 and (winners == token_set.blank).mean() < 0.05:
            raise LatticeLMError(
                "the tokens lack the blank, which is then usually the last column, but here the first looks like it; "
                "say which with --blank 0 or --blank -1"
            )
    return Emissions(utterance, matrix, scale, token_set, frame_shift)


def as_array(values: Any) -> NDArray[Any]:
    if hasattr(values, "detach"):  # a tensor, which may be on a GPU or of a type that numpy lacks
        values = values.detach().cpu()
        values = (values.float() if values.is_floating_point() else values).numpy()
    try:
        array = np.asarray(values)
    except ValueError:
        raise LatticeLMError("the rows of the matrix differ in length") from None
    if array.dtype.name == "bfloat16":
        return array.astype(np.float32)
    if array.dtype.kind not in "fiu":
        raise LatticeLMError("the matrix holds something other than numbers")
    return array


def _as_matrix(values: Any, tokens: Tokens) -> NDArray[Any]:
    matrix, count = as_array(values), len(tokens.names)
    if matrix.ndim == 3 and 1 in matrix.shape[:2]:
        matrix = matrix[0] if len(matrix) == 1 else matrix[:, 0]
    if matrix.shape in ((0,), (0, 0)):
        return np.zeros((0, count + tokens.fits(count + 1)))
    if matrix.ndim != 2:
        hint = "; these look like token ids" if matrix.dtype.kind != "f" else ""
        hint = "; give the utterances of a batch one by one" if matrix.ndim == 3 else hint
        raise LatticeLMError(f"the array has the shape {matrix.shape}, and emissions are frames × tokens{hint}")
    if not tokens.fits(matrix.shape[1]):
        if tokens.fits(len(matrix)):
            raise _transposed(matrix)
        raise LatticeLMError(
            f"the matrix has {matrix.shape[1]} columns but there are {count} tokens; are they this model's?"
        )
    return matrix


def _transposed(matrix: NDArray[Any]) -> LatticeLMError:
    rows, columns = matrix.shape
    return LatticeLMError(f"the matrix is {rows} × {columns}, tokens by frames; transpose it, so that a row is a frame")


def _unpadded_length(matrix: NDArray[Any]) -> int:
    length = len(matrix)
    while length and matrix[length - 1, 0] in _PADDING and (matrix[length - 1] == matrix[length - 1, 0]).all():
        length -= 1
    return length


def _is_one(sums: Floats, tolerance: float) -> bool:
    return bool(np.abs(sums - 1).max(initial=0) < tolerance)


def _sums_to_one(rows: Floats) -> bool:
    return _scale_of(rows) in (Scale.LOG, Scale.PROBABILITY)


def _scale_of(rows: Floats) -> Scale:
    """Probabilities are often rounded. Logarithms that miss are taken as logits, and so are normalised."""
    with np.errstate(over="ignore", invalid="ignore"):
        if len(rows) and rows.min() >= 0 and _is_one(rows.sum(axis=1), 0.05):
            return Scale.PROBABILITY
        for scale in (Scale.LOG, Scale.COST, Scale.LOG10, Scale.LOG2):
            if _is_one(np.exp(rows * scale.value).sum(axis=1), 0.003):
                return scale
    return Scale.LOGIT
