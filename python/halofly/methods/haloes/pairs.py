"""Pairs of a PM run and the haloes of the same box under full gravity, as examples and scores."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from halofly import _core
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.finder import Finder
from halofly.inputs import Particles, Simulation
from halofly.io.snapshot import open_layout, read_share
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.haloes.crops import MeshKind
from halofly.methods.haloes.head_examples import (
    LEAST_PM_MATCH,
    Examples,
    examples_of,
    mesh_of,
    planted_examples,
)
from halofly.methods.haloes.held_out import Matches
from halofly.scoring.haloes import Haloes, check_same_setting, from_catalogue
from halofly.scoring.matching import match
from halofly.scoring.references import read_reference
from halofly.settings import as_key_values
from halofly.training.task import Metadata
from halofly.zooms import require_uniform_cube

CIC = 2
# That of the mesh which halofly deposits for itself.
OWN_MESH = MeshKind(2, CIC)
# In particles. Mesh gravity gets the mass of so large a halo right, so analytic ones can stand in.
LEAST_PLANTED_SIZE = 5000
# Of a reference's largest haloes, a PM run of the same box has nearly all.
LARGEST, LEAST_SHARE_FOUND = 20, 0.15


@dataclasses.dataclass(frozen=True)
class Pair:
    """A PM run's snapshot, and the catalogue of the full run at that time."""

    snapshot: PathLike
    reference: PathLike
    mesh: int | None = None  # The cells a side on which the PM run found its forces.
    given: Given = dataclasses.field(default_factory=Given)

    def load(self) -> tuple[Simulation, Particles, Haloes]:
        layout = open_layout(self.snapshot, None)
        if not layout.runs:
            raise HaloflyError(f"{self.snapshot} is a mesh; give its particles", Status.DATA)
        snapshot = read_share(layout, self.given, None)
        box, arrays = snapshot.simulation, snapshot.particles
        require_uniform_cube(box, arrays, self.snapshot, "training on pairs")
        truth = read_reference(self.reference, box.particle_mass)
        check_same_setting(truth, str(self.snapshot), box.box_size, snapshot.scale_factor)
        in_ours = np.round(truth.size * (truth.particle_mass / box.particle_mass), 1)
        particles = Particles(
            np.concatenate([one.position for one in arrays]),
            mass=np.concatenate([np.broadcast_to(one.mass, len(one)) for one in arrays]),
        )
        return box, particles, dataclasses.replace(truth, size=in_ours, membership=None)


def pair_examples(
    model: Path,
    pairs: Sequence[Pair],
    held_out: float,
    random: np.random.Generator,
    shifts: int,
    quiet: bool,
) -> list[Examples]:
    """Each snapshot on its run's mesh and on ours, as they lie and at so many random `shifts`."""
    proposer = _core.Proposer(as_key_values({"model": model, "gravity": "pm"}))
    examples = []
    for pair in tqdm(pairs, "searching the pairs", disable=quiet or None):
        box, particles, truth = pair.load()
        resolution = pair.mesh * box.spacing / box.box_size if pair.mesh else OWN_MESH.resolution
        meshes = [
            (kind, np.zeros(3))
            for kind in dict.fromkeys([OWN_MESH, MeshKind(round(resolution, 6), CIC)])
        ]
        for number in range(shifts):
            order = int(random.choice([1, 2, 3, 4], p=[0.05, 0.65, 0.25, 0.05]))
            kind = MeshKind(resolution, order) if number % 2 else OWN_MESH
            meshes.append((kind, random.uniform(0, box.box_size, 3)))

        def is_learned(
            at: NDArray[Any], end: float = (1 - held_out) * box.box_size
        ) -> NDArray[Any]:
            return at[:, 0] < end

        for kind, shift in meshes:
            mesh = mesh_of(box, particles, kind, shift)
            examples.append(examples_of(proposer, box, mesh, shift, truth, is_learned, True))
        _check_same_box(pair, examples[-len(meshes)])
    for _ in range(len(examples) // 4):
        kind = MeshKind(float(random.uniform(1, 3)), int(random.choice([2, 2, 3])))
        examples.append(planted_examples(proposer, kind, random, LEAST_PLANTED_SIZE, True))
    return examples


def _check_same_box(pair: Pair, examples: Examples) -> None:
    largest = np.sort(examples.true_sizes)[-LARGEST:]
    if len(largest) == LARGEST and largest[0] >= 100:
        found = np.sum(examples.size[examples.is_counted] >= largest[0])
        if found < LEAST_SHARE_FOUND * LARGEST:
            raise HaloflyError(
                f"{pair.reference} is of another box: {pair.snapshot} has only {found} of its "
                f"{LARGEST} largest haloes; give that of a run with the same initial conditions",
                Status.DATA,
            )


def pm_matches(found: Haloes, truth: Haloes, spacing: float, first_x: float = 0) -> Matches:
    """Within a halo's radius, or one spacing at the least. Those from `first_x` on count."""
    reach = np.maximum(truth.radius, LEAST_PM_MATCH * spacing)
    partner = match(found, dataclasses.replace(truth, radius=reach))
    wanted, offered = (one.position[:, 0] % one.box_size >= first_x for one in (truth, found))
    return Matches(
        truth.size[wanted],
        np.append(found.size, 0)[partner][wanted],
        found.size[offered],
        np.isin(np.arange(len(found.size)), partner)[offered],
    )


def held_out_matches(model: Path, pair: Pair, held_out: float) -> Matches:
    box, particles, truth = pair.load()
    finder = Finder(box, model=model, gravity="pm", mesh_only=True, audit_every=0)
    with finder, warnings.catch_warnings():
        warnings.simplefilter("ignore", HaloflyWarning)
        found = from_catalogue(finder.step(truth.scale_factor, particles=particles))
    return pm_matches(found, truth, box.spacing, (1 - held_out) * box.box_size)


def scores_for_card(parts: Sequence[Matches]) -> Metadata:
    whole, described = Matches.joined(parts), {}
    for least in (25, 60, 200):
        ratio = np.sum(whole.found_size >= least - 0.5) / max(whole.count(least), 1)
        scores = (whole.count(least), ratio, whole.completeness(least), whole.purity(least))
        described[f"held_out_pm_{least}"] = " ".join(
            f"{value:.6g}" for value in np.round((*scores, *whole.mass_errors(least)), 3)
        )
    return dict(described)
