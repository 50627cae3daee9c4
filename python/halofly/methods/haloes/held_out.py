"""The part of a box that the network did not learn from, searched from its mesh alone."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly import _core
from halofly.errors import HaloflyWarning
from halofly.finder import Finder
from halofly.inputs import Particles
from halofly.methods.haloes.boxes import LabelledBox
from halofly.methods.haloes.crops import MeshKind
from halofly.methods.haloes.head_examples import Examples, examples_of, mesh_of
from halofly.scoring.haloes import from_catalogue
from halofly.scoring.matching import SCATTER_CUT, bias_and_scatter, match

# Of a larger box, a sphere of this radius is scored, less its rim. In particle spacings.
LARGEST_SIDE, SPHERE_RADIUS, RIM = 130, 48, 5
MOST_SHIFTS = 6  # At half a cell per spacing.


@dataclasses.dataclass(frozen=True)
class Matches:
    """Sizes in particles of the reference's haloes and of ours. A share of nothing is 0."""

    true_size: NDArray[Any]
    partner_size: NDArray[Any]  # 0 for a halo that was missed.
    found_size: NDArray[Any]
    is_real: NDArray[Any]

    @classmethod
    def joined(cls, parts: Sequence["Matches"]) -> "Matches":
        return cls(*map(np.concatenate, zip(*map(dataclasses.astuple, parts), strict=True)))

    def count(self, least: float) -> int:
        return int(np.sum(self.true_size >= least))

    def completeness(self, least: float) -> float:
        return float(
            np.sum(self.partner_size[self.true_size >= least] > 0) / max(self.count(least), 1)
        )

    def purity(self, least: float) -> float:
        listed = self.is_real[self.found_size >= least]
        return float(listed.sum() / max(len(listed), 1))

    def mass_errors(self, least: float) -> tuple[float, float]:
        """The bias and the scatter in dex."""
        pairs = (self.partner_size > 0) & (self.true_size >= max(least, SCATTER_CUT))
        errors = np.log10(self.partner_size[pairs] / self.true_size[pairs])
        return bias_and_scatter(errors) if len(errors) else (0.0, 0.0)


class HeldOut:
    """The held-out part of a box, or else the rest of it, ready to be searched."""

    def __init__(self, box: LabelledBox, is_learned: bool = False) -> None:
        self._box, spacing = box, box.simulation.spacing
        self._is_whole = box.side < LARGEST_SIDE
        first, end = (0, box.held_out_from) if is_learned else (box.held_out_from, box.side)
        self._centre, self._width = np.array([(first + end) / 2, 0, 0]), end - first
        offsets, records = box.sphere(self._centre, box.side if self._is_whole else SPHERE_RADIUS)
        mass, self._simulation = records["mass"], box.simulation
        if not self._is_whole:
            # The sphere goes in a smaller box, whose corners are filled up to the mean density.
            side = int(max(2.2 * SPHERE_RADIUS, 1.1 * mass.sum(dtype="f8") ** (1 / 3)))
            filler = np.mgrid[:side, :side, :side].reshape(3, -1).T - side / 2
            filler = filler[np.linalg.norm(filler, axis=1) > SPHERE_RADIUS]
            offsets = np.concatenate([offsets, filler])
            mass = np.append(
                mass, np.full(len(filler), (side**3 - mass.sum(dtype="f8")) / len(filler))
            )
            self._simulation = dataclasses.replace(
                box.simulation, box_size=side * spacing, particle_count=side**3
            )
        self._particles = Particles(offsets * spacing, mass=mass * box.simulation.particle_mass)
        centres = box.offsets(box.centres, self._centre)
        self._reference = dataclasses.replace(
            box.haloes,
            box_size=self._simulation.box_size,
            position=centres * spacing,
            size=box.sizes,
        ).where(self._is_whole | (np.linalg.norm(centres, axis=1) < SPHERE_RADIUS))

    def _is_scored(self, position: NDArray[Any]) -> NDArray[Any]:
        side = self._simulation.box_size / self._simulation.spacing
        offsets = (position / self._simulation.spacing + side / 2) % side - side / 2
        in_slab = np.abs(offsets[:, 0]) < self._width / 2
        return np.asarray(
            in_slab & (self._is_whole | (np.linalg.norm(offsets, axis=1) < SPHERE_RADIUS - RIM))
        )

    def _shifts(self, kind: MeshKind) -> NDArray[Any]:
        """Few haloes are large enough for a coarse mesh, so each is tried at several places."""
        count = max(1, round(MOST_SHIFTS * (0.5 / kind.resolution) ** 2))
        return np.random.default_rng(0).uniform(0, self._simulation.box_size, (count, 3))

    def examples(
        self, proposer: _core.Proposer, kind: MeshKind, random: np.random.Generator
    ) -> Examples:
        box = self._simulation
        shift = random.uniform(0, box.box_size, 3)
        mesh = mesh_of(box, self._particles, kind, shift)
        return examples_of(proposer, box, mesh, shift, self._reference, self._is_scored)

    def matches(self, model: Path, meshes: Sequence[MeshKind]) -> list[Matches]:
        finder = Finder(
            self._simulation,
            model=model,
            gravity="pm" if self._box.mesh_gravity else "nbody",
            list_incomplete=True,
            audit_every=0,
        )
        with finder, warnings.catch_warnings():
            warnings.simplefilter("ignore", HaloflyWarning)
            return [
                Matches.joined([self._search(finder, mesh, one) for one in self._shifts(mesh)])
                for mesh in meshes
            ]

    def _search(self, finder: Finder, kind: MeshKind, shift: NDArray[Any]) -> Matches:
        reference, mesh = self._reference, mesh_of(self._simulation, self._particles, kind, shift)
        found = from_catalogue(finder.step(reference.scale_factor, mesh, shift=shift.tolist()))
        partner = match(found, reference)
        wanted, offered = (self._is_scored(one.position) for one in (reference, found))
        return Matches(
            reference.size[wanted],
            np.append(found.size, 0)[partner][wanted],
            found.size[offered],
            np.isin(np.arange(len(found.size)), partner)[offered],
        )
