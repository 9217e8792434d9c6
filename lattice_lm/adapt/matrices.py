"""The few operations on sparse matrices that tables, indexes and topics share."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from lattice_lm.arrays import Floats, Ints
from lattice_lm.storage.container import Arrays


def sparse(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    """Return the matrix with these entries; those that share a place are added."""
    return csr_array((values.astype(np.float32), (rows.astype(np.int32), columns.astype(np.int32))), shape)


def with_values(matrix: csr_array, values: Floats) -> csr_array:
    """Return the matrix that has other values in the same places."""
    return csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def entry_rows(matrix: csr_array) -> Ints:
    """Return the row of each stored value."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def presence(counts: csr_array) -> csr_array:
    return with_values(counts, np.ones(counts.nnz, np.float32))


def _divided(matrix: csr_array, divisors: Floats) -> csr_array:
    return with_values(matrix, matrix.data / np.repeat(np.where(divisors > 0, divisors, 1), np.diff(matrix.indptr)))


def row_distributions(matrix: csr_array) -> csr_array:
    """Scale each row to sum to one. Empty rows stay empty."""
    return _divided(matrix, matrix.sum(axis=1))


def sharpened(matrix: csr_array, power: float) -> csr_array:
    """Raise positive values to a power, up to a factor for each row that keeps them in range."""
    ratios = _divided(matrix, matrix.max(axis=1).toarray().ravel())
    result = with_values(matrix, ratios.data**power).copy()
    result.eliminate_zeros()
    return result


def unit_rows(matrix: csr_array | Floats) -> csr_array | Floats:
    """Scale each row to length one, so that products are cosines. Empty rows stay empty."""
    if isinstance(matrix, np.ndarray):
        return matrix / np.maximum(np.linalg.norm(matrix, axis=-1, keepdims=True), 1e-30)
    return _divided(matrix, np.sqrt(with_values(matrix, matrix.data**2).sum(axis=1)))


def frequent_words(counts: csr_array, floor: int) -> csr_array:
    """Empty the columns of the words that occur less than `floor` times."""
    kept = csr_array(counts @ diags_array((counts.sum(axis=0) >= floor).astype(np.float32)))
    kept.eliminate_zeros()
    return kept


def inverse_document_frequency(counts: csr_array) -> Floats:
    """Return log((N + 1) / documents with the word), which is above 0 even in a collection of one; 0 if none has it."""
    frequency = np.bincount(counts.indices, minlength=counts.shape[1])
    return (np.log((counts.shape[0] + 1) / np.maximum(frequency, 1)) * (frequency > 0)).astype(np.float32)


def tf_idf(counts: csr_array, idf: Floats) -> csr_array:
    """Weigh counts as log(1 + count) × idf."""
    return with_values(counts, np.log1p(counts.data) * idf[counts.indices])


def matrix_arrays(matrix: csr_array) -> Arrays:
    return {"values": matrix.data, "columns": matrix.indices, "starts": matrix.indptr, "shape": np.array(matrix.shape)}


def matrix_from_arrays(arrays: Arrays) -> csr_array:
    return csr_array((arrays["values"], arrays["columns"], arrays["starts"]), tuple(arrays["shape"]))
