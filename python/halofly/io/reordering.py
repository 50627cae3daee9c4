"""Puts rows that come catalogue by catalogue into a file's order, with few of them in memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.catalogue_pieces import Columns

ROWS_PER_BATCH = 1 << 15


def _records(places: NDArray[Any], columns: Columns) -> NDArray[Any]:
    fields = {"place": places} | columns
    records = np.empty(len(places), [(n, one.dtype, one.shape[1:]) for n, one in fields.items()])
    for name, values in fields.items():
        records[name] = values
    return records[np.argsort(places)]


def reordered(
    parts: Iterable[tuple[NDArray[Any], Columns]], scratch_folder: Path
) -> Iterator[tuple[slice, Columns]]:
    """Batches of rows, with the places that each covers.

    The parts all have the same columns, and name each place once. They wait in a file that has no
    name, sorted by batch.
    """
    runs: dict[int, list[tuple[int, int]]] = defaultdict(list)
    with tempfile.TemporaryFile(dir=scratch_folder) as scratch:
        for places, columns in parts:
            records = _records(places, columns)
            batches, firsts = np.unique(records["place"] // ROWS_PER_BATCH, return_index=True)
            for batch, run in zip(batches.tolist(), np.split(records, firsts[1:]), strict=False):
                runs[batch].append((scratch.tell(), scratch.write(run.tobytes())))
        for batch in sorted(runs):
            pieces = []
            for offset, size in runs[batch]:
                scratch.seek(offset)
                pieces.append(scratch.read(size))
            found = np.frombuffer(b"".join(pieces), records.dtype)
            found = found[np.argsort(found["place"])]
            first = batch * ROWS_PER_BATCH
            yield slice(first, first + len(found)), {name: found[name] for name in columns}
