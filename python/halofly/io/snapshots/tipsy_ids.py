"""A Tipsy file has no IDs. They are in an .iord file beside it, as text or in binary."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.io.snapshots.layout import BYTE_ORDERS, BinaryColumn, Column, reading, unreadable

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class RowNumbers:
    def read(self, first: int, end: int) -> NDArray[Any]:
        return np.arange(first, end, dtype="u8")


@dataclass(frozen=True)
class LaterRows:
    """A column from its row `start` on."""

    column: Column
    start: int

    def read(self, first: int, end: int) -> NDArray[Any]:
        return self.column.read(self.start + first, self.start + end)


@dataclass(frozen=True)
class TextColumn:
    """Integers as text. Block i begins at byte offsets[i] and row rows[i], so ranks can seek."""

    path: Path
    offsets: list[int]
    rows: list[int]

    def read(self, first: int, end: int) -> NDArray[Any]:
        low, high = bisect_right(self.rows, first) - 1, bisect_left(self.rows, end)
        with reading(self.path), self.path.open("rb") as file:
            file.seek(self.offsets[low])
            sizes = np.diff(self.offsets[low : high + 1]).tolist()
            values = np.concatenate([np.array(file.read(size).split(), "i8") for size in sizes])
        return values[first - self.rows[low] : end - self.rows[low]]


def _binary_column(path: Path, count: int) -> Column | None:
    """The count in 32 or 64 bits, and then IDs of either width."""
    with path.open("rb") as file:
        start = file.read(8)
    for order in BYTE_ORDERS:
        for header, width in ((4, 4), (4, 8), (8, 8)):
            stated = int.from_bytes(start[:header], "big" if order == ">" else "little")
            if stated == count and path.stat().st_size == header + width * count:
                return BinaryColumn(path, header, np.dtype(f"{order}u{width}"))
    return None


def _text_column(path: Path, count: int) -> Column | None:
    with path.open("rb") as file:
        if file.readline(100).split()[:1] != [str(count).encode()]:
            return None
        offsets, rows = [file.tell()], [0]
        while block := file.read(_BLOCK_BYTES) + file.readline():
            is_digit = np.frombuffer(b" " + block, "u1") > ord(" ")
            offsets.append(file.tell())
            rows.append(rows[-1] + int(np.count_nonzero(is_digit[1:] > is_digit[:-1])))
            is_whole = not is_digit[-1]  # Or else the last number may be cut short.
    return TextColumn(path, offsets, rows) if rows[-1] == count and is_whole else None


def id_column(snapshot: Path, count: int) -> Column | None:
    """The IDs of all families in the snapshot's order, if there is a file of them."""
    path = snapshot.with_name(snapshot.name + ".iord")
    if not path.is_file():
        return None
    column = _binary_column(path, count) or _text_column(path, count)
    if column is None:
        raise unreadable(path, f"it does not list the snapshot's {count} IDs; copy it again")
    return column
