"""Reads the wanted rows of a light cone, and leaves the shells and blocks that hold none."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly.errors import HaloflyError
from halofly.io.catalogue_pieces import Columns
from halofly.io.cone_shells import Shell, open_part, stored_shells, vectors_in
from halofly.lightcone import Lightcone

TABLES = {"Group": "haloes", "Subhalo": "subhaloes", "Orphan": "orphans"}
_OF_ONE_FILE = ("Columns", "ThisPart", "NumParts", "Identity", "PreviousIdentity", "PreviousTime")
_ALL = (-math.inf, math.inf)


def _ends(name: str, given: Sequence[float] | None) -> tuple[float, float]:
    if given is None:
        return _ALL
    if np.shape(given) != (2,) or not given[0] <= given[1]:
        raise HaloflyError(f"{name} is {given}; give the least and then the most")
    return given[0], given[1]


def _meets(ranges: NDArray[Any], ends: tuple[float, float]) -> NDArray[np.bool_]:
    return np.asarray((ranges[:, 0] <= ends[1]) & (ranges[:, -1] >= ends[0]))


@dataclass(frozen=True)
class Selection:
    """All limits count as inside."""

    redshifts: tuple[float, float] = _ALL
    masses: tuple[float, float] = _ALL
    observers: tuple[float, float] = _ALL
    axis: tuple[float, float, float] = (1, 0, 0)
    angle: float = math.pi

    @classmethod
    def of(
        cls,
        redshifts: Sequence[float] | None = None,
        masses: Sequence[float] | None = None,
        patch: Sequence[float] | None = None,
        observer: int | None = None,
    ) -> "Selection":
        patch = (0, 0, 180) if patch is None else patch
        if np.shape(patch) != (3,) or not (abs(patch[1]) <= 90 and patch[2] > 0 * patch[0]):
            raise HaloflyError(f"patch is {patch}; give its RA, its Dec and its radius, in degrees")
        ra, dec, angle = map(math.radians, patch)
        return cls(
            _ends("redshifts", redshifts),
            _ends("masses", masses),
            _ALL if observer is None else (observer, observer),
            (math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)),
            angle,
        )

    def may_be_in(self, shell: Shell) -> bool:
        first, last = (1 / shell.header[name] - 1 for name in ("PreviousTime", "Time"))
        return bool(_meets(np.array([[last - 1e-9, first + 1e-9]]), self.redshifts)[0])

    def _sees(self, centre: NDArray[Any], radius: NDArray[Any] | float) -> NDArray[np.bool_]:
        distance = np.maximum(np.linalg.norm(centre, axis=1), 1e-300)
        off_axis = np.arctan2(
            np.linalg.norm(np.cross(centre, self.axis), axis=1), centre @ self.axis
        )
        width = np.arcsin(np.minimum(radius / distance, 1))
        return np.asarray((off_axis <= self.angle + width) | (distance < radius))

    def runs_in(self, blocks: h5py.Group) -> list[slice]:
        """Of the rows of those blocks that may hold a wanted one."""
        if "End" not in blocks:
            return []
        low, high, ends = blocks["LeastPos"][:], blocks["MostPos"][:], blocks["End"][:]
        wanted = self._sees((low + high) / 2, np.linalg.norm(high - low, axis=1) / 2 + 1e-6)
        for name in ("Redshifts", "Masses", "Observers"):
            wanted &= _meets(blocks[name][:], getattr(self, name.lower()))
        edges = np.r_[0, ends][np.flatnonzero(np.diff(np.r_[False, wanted, False]))]
        return [slice(*run) for run in edges.reshape(-1, 2).tolist()]

    def holds(self, table: h5py.Group, run: slice) -> NDArray[np.bool_]:
        held = np.ones(run.stop - run.start, bool)
        limits = {"Redshift": self.redshifts, "Mass": self.masses, "Observer": self.observers}
        for name, ends in limits.items():
            if ends != _ALL:
                held &= _meets(table[name][run][:, None], ends)
        return held & self._sees(table["Pos"][run], 0) if self.angle < math.pi else held


class ConeReader:
    """One table of a stored cone. A column that only some shells have is NaN or -1 in the rest."""

    def __init__(
        self, shells: Sequence[Shell], table: str, names: Iterable[str] | None = None
    ) -> None:
        if table not in TABLES:
            raise HaloflyError(f"unknown table {table!r}; use 'Group', 'Subhalo' or 'Orphan'")
        self.shells, self.table = shells, table
        known = {name: one for shell in shells for name, one in shell.layout(table).items()}
        if not known:
            raise HaloflyError(
                f"this light cone has no {TABLES[table]}; run with the setting Follow"
            )
        wanted = [names] if isinstance(names, str) else list(known if names is None else names)
        if unknown := [name for name in wanted if name not in known]:
            raise HaloflyError(f"no column {unknown[0]!r}. This light cone has {', '.join(known)}")
        self.layout = {name: known[name] for name in wanted}
        self.units = {name: unit for name, (_, _, unit) in self.layout.items()}
        last = shells[-1].header
        self.header = {name: value for name, value in last.items() if name not in _OF_ONE_FILE}
        self.header["ShellFar"] = shells[0].header["ShellFar"]

    def blank(self, name: str, rows: int = 0) -> NDArray[Any]:
        kind, width, _ = self.layout[name]
        value = np.nan if np.dtype(kind).kind == "f" else np.array(-1).astype(kind)
        return np.full((rows, width) if width > 1 else rows, value, kind)

    def batches(self, selection: Selection) -> Iterator[tuple[int, Columns]]:
        """The number of wanted rows and their columns, for a file or less at a time."""
        count = len(vectors_in(self.header, "Observers"))
        if selection.observers != _ALL and selection.observers[0] not in range(count):
            raise HaloflyError(f"observer is {selection.observers[0]}; give 0 to {count - 1}")
        for shell in filter(selection.may_be_in, self.shells):
            own = shell.layout(self.table)
            for path in shell.parts if own else ():
                with open_part(path) as (file, header):
                    shell.check_part(path, header)
                    found = list(self._read(file, own, selection))
                yield from found

    def _read(
        self, file: h5py.File, own: dict[str, tuple[str, int, str]], selection: Selection
    ) -> Iterator[tuple[int, Columns]]:
        for run in selection.runs_in(file[f"{self.table}Blocks"]):
            held = selection.holds(stored := file[self.table], run)
            if rows := int(held.sum()):
                columns = {
                    name: stored[name][run][held]
                    if own.get(name) == one
                    else self.blank(name, rows)
                    for name, one in self.layout.items()
                }
                yield rows, columns

    def read(self, selection: Selection) -> Lightcone:
        batches = list(self.batches(selection))
        columns = {
            name: np.concatenate([self.blank(name), *(one.pop(name) for _, one in batches)])
            for name in self.layout
        }
        return Lightcone(columns, self.units, self.header, sum(rows for rows, _ in batches))


def load_lightcone(
    path: str | os.PathLike[str],
    table: str = "Group",
    *,
    redshifts: Sequence[float] | None = None,
    masses: Sequence[float] | None = None,
    patch: Sequence[float] | None = None,
    observer: int | None = None,
    columns: Iterable[str] | None = None,
) -> Lightcone:
    """Read a run's light cone, or a part of it. Little more than that part is read.

    Parameters
    ----------
    path
        The run's output folder.
    table
        "Group" for the host haloes, "Subhalo" or "Orphan".
    redshifts
        The least and the most cosmological redshift.
    masses
        The least and the most mass, in 1e10 Msun/h. The second may be ``math.inf``.
    patch
        The RA and Dec of a circle's centre on the sky, and its radius, all in degrees.
    observer
        The number of one observer, from 0. Without it, the rows of all are read.
    columns
        The names of those that are wanted. Without them, all are read.
    """
    selection = Selection.of(redshifts, masses, patch, observer)
    return ConeReader(stored_shells(Path(path)), table, columns).read(selection)
