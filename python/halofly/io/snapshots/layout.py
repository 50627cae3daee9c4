"""What a snapshot's headers say, and where its values lie. Making one reads no particles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError, Status

ByteOrder = Literal["<", ">"]
BYTE_ORDERS: tuple[ByteOrder, ...] = ("<", ">")


def unreadable(path: Path, problem: str) -> HaloflyError:
    return HaloflyError(f"cannot read {path}: {problem}", Status.FILE)


# How damaged content shows in NumPy and h5py.
DAMAGE = (OSError, ValueError, KeyError, IndexError, TypeError, ArithmeticError, RuntimeError)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Gives whatever goes wrong the file's name."""
    try:
        yield
    except DAMAGE as error:
        raise unreadable(path, f"{error}; check that it is whole") from error


class Column(Protocol):
    def read(self, first: int, end: int) -> NDArray[Any]: ...


@dataclass(frozen=True)
class BinaryColumn:
    """Rows of `dtype` from `offset` on, or one named part of each."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    part: str | None = None

    def read(self, first: int, end: int) -> NDArray[Any]:
        offset = self.offset + first * self.dtype.itemsize
        with reading(self.path):
            rows = np.fromfile(self.path, self.dtype, end - first, offset=offset)
        return rows[self.part].copy() if self.part else rows


def readable_type(dataset: h5py.Dataset) -> np.dtype[Any]:
    """Gadget-4's IDs of 48 bits have no NumPy type, so HDF5 widens them."""
    stored = dataset.id.get_type()
    if stored.get_class() == h5py.h5t.INTEGER and stored.get_size() in (3, 5, 6, 7):
        return np.dtype("u8")
    return np.dtype(dataset.dtype)


@dataclass(frozen=True)
class Hdf5Column:
    path: Path
    name: str

    def read(self, first: int, end: int) -> NDArray[Any]:
        with reading(self.path), h5py.File(self.path) as file:
            dataset = file[self.name]
            rows = np.empty((end - first, *dataset.shape[1:]), readable_type(dataset))
            if len(rows):
                stored = dataset.id.get_space()
                stored.select_hyperslab((first, 0, 0)[: rows.ndim], rows.shape)
                dataset.id.read(h5py.h5s.create_simple(rows.shape), stored, rows)
            return rows


@dataclass(frozen=True)
class JoinedColumn:
    """Columns with their lengths, one after the other."""

    parts: list[tuple[Column, int]]

    def read(self, first: int, end: int) -> NDArray[Any]:
        pieces, start = [], 0
        for column, length in self.parts:
            if start < end and first < start + length:
                pieces.append(column.read(max(first - start, 0), min(end - start, length)))
            start += length
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]


@dataclass(frozen=True)
class ConstantColumn:
    value: float

    def read(self, first: int, end: int) -> NDArray[Any]:
        return np.full(end - first, self.value)


@dataclass(frozen=True)
class Run:
    """Particles of one type in one piece, with the columns position, mass, velocity and id."""

    type: int
    count: int
    columns: dict[str, Column]


def gadget_velocity(scale_factor: float) -> float:
    return float(scale_factor**0.5)


def peculiar_velocity(_: float) -> float:
    return 1.0


def momentum_velocity(scale_factor: float) -> float:
    return 1 / scale_factor


def comoving_velocity(scale_factor: float) -> float:
    return scale_factor


@dataclass
class Layout:
    """Values that the file lacks are None.

    Attributes
    ----------
    values
        By the names of `Given`'s fields; box_size is in the file's length unit.
    length_unit, mass_unit, velocity_unit
        In Mpc, 1e10 Msun and km/s, over h if `units_have_h`.
    to_peculiar
        From the scale factor to the factor that makes a stored velocity peculiar.
    centred
        The origin is in the middle of the box, and is moved to its corner.
    cells
        For a ready mesh instead of particles: its x planes, and its side.
    """

    path: Path
    dialect: str
    values: dict[str, float | None]
    runs: list[Run] = field(default_factory=list)
    pieces: int = 1
    length_unit: float | None = None
    mass_unit: float | None = None
    velocity_unit: float | None = None
    units_have_h: bool = True
    to_peculiar: Callable[[float], float] = gadget_velocity
    centred: bool = False
    cells: tuple[Column, int] | None = None
    notes: list[str] = field(default_factory=list)

    def types(self) -> list[int]:
        return sorted({run.type for run in self.runs})

    def count(self, particle_type: int) -> int:
        return sum(run.count for run in self.runs if run.type == particle_type)


def scalar(value: Any) -> float | None:
    """Some codes store scalars as arrays of one element."""
    return None if value is None else float(np.ravel(value)[0])


def positive(value: Any) -> float | None:
    """Headers say 0 for a value that they lack."""
    return scalar(value) or None


def cosmology(omega_matter: Any, omega_lambda: Any, hubble: Any) -> dict[str, float | None]:
    """OmegaLambda = 0 is a value, unless the matter density is blank too."""
    known = positive(omega_matter) is not None
    return {
        "omega_matter": positive(omega_matter),
        "omega_lambda": scalar(omega_lambda) if known else None,
        "hubble": positive(hubble),
    }
