"""The part of the initial conditions from which a halo forms, for setting up a zoom."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.inputs import DARK_MATTER, GAS
from halofly.io.catalogue_file import load
from halofly.io.snapshot import Snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike, SnapshotKeywords, Unpack
from halofly.periodic import nearest_image, wrap
from halofly.workflows.region_files import read_both_ends
from halofly.workflows.region_fit import Motion, is_clearly_closer
from halofly.workflows.region_ids import (
    Collisionless,
    collisionless,
    dark_rows,
    numberings,
    wanted_rows,
)

_FEWEST = 4  # Particles that span a volume.
# The IDs and types of particles at the catalogue's time, and which of them are to be traced.
Traced = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]
# The IDs of dark matter from all over the run, in one row for each place, and where those end.
Witnesses = tuple[NDArray[Any], NDArray[Any]]
_MOST_PLACES, _PER_HALO = 10_000, 16


@dataclass(frozen=True)
class LagrangianRegion:
    """A halo's dark particles, as they are in the initial conditions.

    Attributes
    ----------
    position
        In fractions of the box.
    index
        Each one's place in the file, counting from 0 through all of its types.
    genetic_index
        The number by which genetIC knows each one. It writes that as the ID, but for Tipsy, where
        it is the place. None stands for `index`.
    is_numbered_by_genetic
        Whether the file's IDs are such as genetIC writes.
    """

    position: NDArray[Any]
    index: NDArray[Any]
    genetic_index: NDArray[Any] | None = None
    is_numbered_by_genetic: bool = True

    @property
    def extent(self) -> NDArray[Any]:
        """Along each axis, in fractions of the box."""
        return np.asarray(np.ptp(nearest_image(self.position - self.position[0], 1), axis=0))

    def as_text(self, code: str) -> str:
        """MUSIC's region_point_file for "music", or genetIC's id_file for "genetic"."""
        if code == "music":
            # Lattice sites would be coplanar, from which MUSIC can get a wrong convex hull.
            return "".join(f"{x:.9f} {y:.9f} {z:.9f}\n" for x, y, z in self.position.tolist())
        if code == "genetic":
            if not self.is_numbered_by_genetic:
                message = (
                    "the IDs in the initial conditions do not count from 0 as genetIC's do, so it "
                    "may flag other particles; give the file that genetIC wrote"
                )
                warnings.warn(message, HaloflyWarning, stacklevel=2)
            indices = self.index if self.genetic_index is None else self.genetic_index
            return "".join(f"{index}\n" for index in indices.tolist())
        raise HaloflyError(f"the format is {code!r}; use 'music' or 'genetic'")


def _with_ids(snapshot: Snapshot, path: object) -> Collisionless:
    if (particles := collisionless(snapshot)) is None:
        raise HaloflyError(f"{path} has no dark particles with IDs; give one that has", Status.DATA)
    return particles


def _listed_members(catalogue: Catalogue, halo: int) -> Traced:
    if "ID" not in catalogue:
        raise HaloflyError(
            "the catalogue lists no members; give its snapshot too, or find with MemberIds"
        )
    owner = np.repeat(np.arange(len(catalogue["GroupLen"])), catalogue["GroupLen"])
    types = catalogue["Type"]
    return catalogue["ID"].astype("u8"), types, (owner == halo) & (types != GAS)


def _surroundings(catalogue: Catalogue, halo: int, late: Collisionless, radii: float) -> Traced:
    offset = nearest_image(late.position - catalogue["GroupPos"][halo], catalogue.header["BoxSize"])
    reach = radii * catalogue["Group_R_Mean200"][halo]
    return late.id, late.type, np.linalg.norm(offset, axis=1) < reach


def _witnesses(catalogue: Catalogue, late: Collisionless | None) -> Witnesses:
    if late:
        rows = np.flatnonzero(late.type == DARK_MATTER)
        rows = rows[:: len(rows) // _MOST_PLACES + 1, None]
        return late.id[rows], late.position[rows]
    rows = np.flatnonzero(catalogue["Type"] == DARK_MATTER)
    ends = np.searchsorted(rows, np.cumsum(catalogue["GroupLen"], dtype="i8"))
    counts = np.diff(ends, prepend=0)
    haloes = np.flatnonzero(counts)[:: len(counts) // _MOST_PLACES + 1, None]
    chosen = ends[haloes] - 1 - counts[haloes] * np.arange(_PER_HALO) // _PER_HALO
    return catalogue["ID"][rows[chosen]].astype("u8"), catalogue["GroupPos"][haloes]


def _refusal(problem: str) -> HaloflyError:
    return HaloflyError(
        f"{problem}; give this run's initial conditions, or if its code renumbered or shifted the "
        "particles, a snapshot that it wrote at the start",
        Status.DATA,
    )


def _patch(
    halo: int,
    traced: Traced,
    witnesses: Witnesses,
    motion: Motion,
    start: Collisionless,
    ics: PathLike,
) -> NDArray[Any]:
    """The rows in `start`, by the numbering that fits the whole run best.

    One patch cannot tell: under a wrong numbering it may be compact, and by chance near its halo.
    """
    (ids, types, _), (witness_ids, ends), best = traced, witnesses, None
    for own in numberings(start, ids[types == DARK_MATTER]):
        if (rows := wanted_rows(start, own, *traced)) is not None:
            seen = dark_rows(start, own, witness_ids)
            misses = motion.misses(start.position[seen], start.velocity[seen], ends)
            if best is None or is_clearly_closer(misses, best[1]):
                best = rows, misses
    if best is None:
        raise _refusal(f"{ics} lacks or repeats some IDs of the run's dark particles")
    rows, misses = best
    if len(rows) < _FEWEST:
        problem = f"the region has {len(rows)} dark particles, and needs {_FEWEST}"
        raise HaloflyError(f"{problem}; give the snapshot, and more radii", Status.DATA)
    mass = float(start.mass[rows].sum(dtype="f8"))
    if wrong := motion.patch_misfit(halo, start.position[rows], start.velocity[rows], mass):
        raise _refusal(f"the particles with the halo's IDs in {ics} {wrong}")
    if misses.size and (wrong := motion.run_misfit(misses)):
        refusal = _refusal(f"most particles in {ics} {wrong}")
        if motion.has_velocities:
            raise refusal
        # How far matter should have moved is then only a guess.
        warnings.warn(str(refusal), HaloflyWarning, stacklevel=3)
    return rows


def lagrangian_region(
    catalogue: Catalogue | PathLike,
    halo: int,
    ics: PathLike,
    snapshot: PathLike | None = None,
    radii: float | None = None,
    **given: Unpack[SnapshotKeywords],
) -> LagrangianRegion:
    """Trace a halo's dark particles back to the initial conditions.

    Parameters
    ----------
    catalogue
        A whole catalogue, its file, or an output folder, which stands for its last.
    halo
        The host halo's row.
    ics
        The run's initial conditions.
    snapshot
        That of the catalogue. Without it, the halo's listed members are traced.
    radii
        With a snapshot, all particles within this many times R200m are traced. The default is 2.
    **given
        What the initial conditions lack or have wrong, as for `read_snapshot`. They also serve
        for a snapshot that does not fit the catalogue without them.
    """
    listed = catalogue if isinstance(catalogue, Catalogue) else load(catalogue)
    if not 0 <= halo < listed.total_rows:
        raise HaloflyError(
            f"halo is {halo}, but the catalogue has {listed.total_rows} rows, from 0"
        )
    if radii is not None and not (snapshot and 0 < radii < np.inf):
        raise HaloflyError(f"radii is {radii}; give a positive number, and the snapshot too")
    early, late, layout = read_both_ends(listed, ics, snapshot, Given(**given))
    end = _with_ids(late, snapshot) if late else None
    traced = _surroundings(listed, halo, end, radii or 2) if end else _listed_members(listed, halo)
    start = _with_ids(early, ics)
    rows = _patch(halo, traced, _witnesses(listed, end), Motion(early, listed), start, ics)
    if early.scale_factor > listed.header["Time"] / 2:
        message = f"{ics} is at a = {early.scale_factor:g}, which is late for initial conditions"
        warnings.warn(message, HaloflyWarning, stacklevel=2)
    # genetIC numbers the dark matter from 0, and in all formats but Tipsy it comes before the gas.
    is_tipsy = layout.dialect.startswith("Tipsy")
    return LagrangianRegion(
        wrap(start.position[rows] / listed.header["BoxSize"], 1),
        start.place[rows],
        (start.place if is_tipsy else start.id)[rows],
        is_tipsy or int(start.id.max()) == len(start.id) - 1,
    )
