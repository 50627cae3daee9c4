"""What a snapshot's headers say, and where its values lie. Making one reads no particles."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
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
# Of all matter. Neutrinos of 3 eV in all would have less.
MOST_NEUTRINO_SHARE = 0.25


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
    """Particles of one type in one piece.

    The columns are position and mass, and any of velocity, id, thermal_energy and true_type. The
    fields are read only for the defined columns that ask for them.
    """

    type: int
    count: int
    columns: dict[str, Column]
    fields: dict[str, Column] = field(default_factory=dict)


def gadget_velocity(scale_factor: float) -> float:
    return float(scale_factor**0.5)


def peculiar_velocity(_: float) -> float:
    return 1.0


def momentum_velocity(scale_factor: float) -> float:
    return 1 / scale_factor


def comoving_velocity(scale_factor: float) -> float:
    return scale_factor


@dataclass(frozen=True)
class NaturalUnits:
    """The box's side and H0 as stored, in units where G is 1. The true side then sets all units."""

    box_size: float
    hubble_constant: float


@dataclass
class Layout:
    """Values that the file lacks are None.

    Attributes
    ----------
    values
        By the names of `Given`'s fields; box_size and softenings are in the file's length unit.
    length_unit, mass_unit, velocity_unit
        In Mpc, 1e10 Msun and km/s, over h if `units_have_h`.
    to_peculiar
        From the scale factor to the factor that makes a stored velocity peculiar.
    energy_unit, energy_exponent
        The unit of thermal energy in (km/s)^2, unless it is the velocity's squared, and the power
        of the scale factor that makes it physical.
    centred
        The origin is in the middle of the box, and is moved to its corner.
    cells
        For a ready mesh instead of particles: its x planes, and its side.
    neutrinos
        Particles that are left out, and whose density omega_matter still includes.
    doubts
        By name, values that the user must give, and what about the file is the reason.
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
    box_shape: tuple[float, ...] = (1.0, 1.0, 1.0)  # The sides, over the longest.
    cells: tuple[Column, int] | None = None
    natural_units: NaturalUnits | None = None
    energy_unit: float | None = None
    energy_exponent: float = 0.0
    neutrino_masses: tuple[float, ...] = ()
    neutrinos: list[Run] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def types(self) -> list[int]:
        return sorted({run.type for run in self.runs})

    def count(self, particle_type: int) -> int:
        return sum(run.count for run in self.runs if run.type == particle_type)

    def columns_of(self, particle_type: int) -> set[str]:
        """Those that every piece has for the type."""
        return set.intersection(*(set(r.columns) for r in self.runs if r.type == particle_type))

    def set_aside_neutrinos(self, particle_type: int) -> None:
        self.notes.append(f"left out {self.count(particle_type)} neutrinos of type {particle_type}")
        self.neutrinos = [run for run in self.runs if run.type == particle_type]
        self.runs = [run for run in self.runs if run.type != particle_type]


def first_of(attributes: Mapping[str, Any], *names: str) -> Any:
    return next((attributes[name] for name in names if name in attributes), None)


def number_in(word: str) -> float:
    """As C, Python or Lua would write it; NaN for anything else, such as an expression."""
    if word.lower() in ("true", "false"):
        return float(word.lower() == "true")
    try:
        return float.fromhex(word) if "0x" in word else float(word)
    except ValueError:
        return math.nan


def assignments(text: str, separator: str) -> dict[str, float]:
    """A parameter file's lines of a name and a value."""
    lines = re.findall(rf"^[ \t]*(\w+){separator}([^#%\n]*)", text, re.M)
    return {name: number_in(value.strip().rstrip(",;")) for name, value in lines}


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
