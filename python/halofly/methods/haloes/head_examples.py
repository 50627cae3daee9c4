"""Proposals with what each turned out to be, from which a head learns."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from halofly import _core
from halofly.inputs import ASSIGNMENTS, Mesh, Particles, Simulation
from halofly.methods.haloes import planting
from halofly.methods.haloes.crops import MeshKind
from halofly.periodic import nearest_image, wrap
from halofly.scoring.haloes import Haloes, radius_of

# In spacings. A PM run moves its small haloes by more than their radii.
LEAST_PM_MATCH = 1.0
# A proposal is a halo's only if its guess is within this factor of the mass.
GUESS_FACTOR = 5
# Any other within this share of the radius is as good, and the exclusion will leave only one.
TWIN_RADII = 0.3
# A mesh is to weigh haloes up to this many times the radius that it answers for. It learns to give
# wider ones too little, so that the coarser mesh's estimate wins.
OVERLAP = 1.25
# A lone cluster has thousands of chance clumps, which teach little.
MOST_PLANTED_FRAGMENTS = 60
# Under mesh gravity a coarser mesh is to step in only for a halo that is nearly too wide for the
# finer one, or whose best guess there is off by more than this factor.
WELL_SEEN_RADIUS, WELL_SEEN_FACTOR = 0.8 * _core.WIDEST_HALO, 2.5
ENVIRONMENT_SPACINGS = 4
Region = Callable[[NDArray[Any]], NDArray[Any]]


@dataclasses.dataclass(frozen=True)
class Examples:
    """The proposals of one mesh. Sizes are in particles."""

    inputs: NDArray[Any]
    guess: NDArray[Any]
    size: NDArray[Any]  # 0 for one that is no host halo.
    speed_ratio: NDArray[Any]  # Vmax over the circular speed at the radius, or NaN.
    is_counted: NDArray[Any]  # Whether it would stay after the exclusion, if it were listed.
    environment: NDArray[Any]  # The density contrast on large scales, in its own scatter.
    # Of all host haloes there, with a proposal or without.
    true_sizes: NDArray[Any]
    true_environment: NDArray[Any]

    def thinned(self, most: int, random: np.random.Generator) -> "Examples":
        """With about so many of the proposals that are no haloes."""
        kept = (self.size > 0) | (random.random(len(self.size)) * len(self.size) < most)
        names = ("inputs", "guess", "size", "speed_ratio", "is_counted", "environment")
        return dataclasses.replace(self, **{name: getattr(self, name)[kept] for name in names})


def mesh_of(box: Simulation, particles: Particles, kind: MeshKind, shift: NDArray[Any]) -> Mesh:
    size = max(4, round(kind.resolution * box.particle_count ** (1 / 3)))
    in_unit_box = Particles((particles.position + shift) / box.box_size, mass=particles.mass)
    cells = _core.deposit(in_unit_box, size, kind.order)
    return Mesh(cells, assignment=ASSIGNMENTS[kind.order - 1])


def _partners(
    offered: NDArray[Any], centres: NDArray[Any], sizes: NDArray[Any], side: float, least: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each of one level's proposals, its halo's row or -1, and whether it is only a twin.

    Rows of `offered` are a place and a guess. Lengths are in spacings.
    """
    radii = radius_of(sizes, 1)
    reach = np.maximum(radii, least)
    near = cKDTree(wrap(offered[:, :3], side), boxsize=side).query_ball_point(centres, reach)
    haloes = np.repeat(np.arange(len(near)), [len(rows) for rows in near])
    rows = np.concatenate([[], *near]).astype(int)
    distance = np.linalg.norm(nearest_image(offered[rows, :3] - centres[haloes], side), axis=1)
    error = np.abs(np.log(offered[rows, 3] / sizes[haloes]))
    order = np.lexsort((distance / reach[haloes] + error, haloes, -sizes[haloes]))
    order = order[error[order] < np.log(GUESS_FACTOR)]
    partner, served = np.full(len(offered), -1), set()
    for halo, row in zip(haloes[order].tolist(), rows[order].tolist(), strict=True):
        if partner[row] < 0 and halo not in served:
            partner[row] = halo
            served.add(halo)
    twins = order[
        (distance[order] < TWIN_RADII * radii[haloes[order]]) & (partner[rows[order]] < 0)
    ]
    partner[rows[twins]] = haloes[twins]
    return partner, np.isin(np.arange(len(offered)), rows[twins])


def _environment(mesh: Mesh, side: float) -> Region:
    """It takes places in sides of the box, of which `side` is that in spacings."""
    count = max(1, min(len(mesh.cells), round(side / ENVIRONMENT_SPACINGS)))
    starts, coarse = np.arange(count) * len(mesh.cells) // count, mesh.cells
    for axis in range(3):
        coarse = np.add.reduceat(coarse, starts, axis)
    coarse = gaussian_filter(coarse, 1, mode="wrap")
    contrast = (coarse - coarse.mean()) / max(coarse.std(), 1e-30)
    return lambda at: np.asarray(contrast[tuple(np.floor(at * count).astype(int).T % count)], "f4")


def _is_hidden(
    places: NDArray[Any], sizes: NDArray[Any], is_halo: NDArray[Any], side: float
) -> NDArray[Any]:
    """Whether each would lie in a heavier halo, if all were weighed rightly. In spacings."""
    places, haloes = wrap(places, side), np.flatnonzero(is_halo)
    inside = cKDTree(places, boxsize=side).query_ball_point(
        places[haloes], radius_of(sizes[haloes], 1)
    )
    outer = np.repeat(haloes, [len(rows) for rows in inside])
    inner = np.concatenate([[], *inside]).astype(int)
    return np.isin(np.arange(len(places)), inner[(inner != outer) & (sizes[inner] < sizes[outer])])


def examples_of(
    proposer: _core.Proposer,
    box: Simulation,
    mesh: Mesh,
    shift: NDArray[Any],
    truth: Haloes,
    region: Region,
    is_pm: bool = False,
) -> Examples:
    """Those in the `region`, which takes positions without the mesh's shift."""
    proposed = proposer.propose(box, truth.scale_factor, mesh)
    position = wrap(proposed[:, :3] * box.box_size - shift, box.box_size)
    guess, cell, inputs = proposed[:, 3], proposed[:, 4], proposed[:, 5:]
    offered, side = np.column_stack([position / box.spacing, guess]), box.box_size / box.spacing
    centres = wrap(truth.position / box.spacing, side)
    ratios = np.full(len(truth.size) + 1, np.nan)
    if truth.vmax is not None:
        mass = truth.size * box.particle_mass
        circular = np.sqrt(_core.GRAVITY * mass / (truth.scale_factor * truth.radius))
        ratios[:-1] = np.where(truth.vmax > 0, truth.vmax / circular, np.nan)
    partner, is_twin = np.full(len(guess), -1), np.zeros(len(guess), bool)
    size, is_well_seen = np.zeros(len(guess), "f4"), np.zeros(len(ratios), bool)
    for width in np.unique(cell):
        own = np.flatnonzero(cell == width)
        widest = planting.SPHERE_AT_200 * (OVERLAP * _core.WIDEST_HALO * width) ** 3
        capped = np.minimum(truth.size, widest)
        found, is_twin[own] = _partners(offered[own], centres, capped, side, LEAST_PM_MATCH * is_pm)
        partner[own] = np.where(is_well_seen[found], -1, found)
        size[own] = np.append(capped, 0)[partner[own]]
        good = own[(size[own] > 0) & (size[own] < WELL_SEEN_FACTOR * guess[own])]
        is_well_seen[partner[good]] |= is_pm & (radius_of(size[good], 1) < WELL_SEEN_RADIUS * width)

    # Of a halo that two meshes have, the coarser one's counts.
    is_halo = (partner >= 0) & ~is_twin
    ranked = size * (1 + 1e-3 * cell)
    is_counted = ~is_twin & ~_is_hidden(offered[:, :3], ranked, is_halo, side)
    is_counted &= is_halo | (cell == cell.min(initial=np.inf))
    environment = _environment(mesh, side)
    kept, wanted = region(position), region(wrap(truth.position, box.box_size))
    return Examples(
        inputs[kept],
        guess[kept],
        size[kept],
        ratios[partner[kept]],
        is_counted[kept],
        environment(proposed[kept, :3]),
        truth.size[wanted],
        environment((truth.position[wanted] + shift) / box.box_size),
    )


def planted_examples(
    proposer: _core.Proposer,
    kind: MeshKind,
    random: np.random.Generator,
    least_size: float,
    is_pm: bool = False,
) -> Examples:
    """Of a lone analytic cluster, since small boxes grow none of their own."""
    offsets, masses, size = planting.lone_cluster(kind, least_size, random)
    side = round(np.cbrt(max(random.uniform(1.2, 2) * masses.sum(), 24**3)))
    spacing, scale_factor = np.exp(random.uniform(np.log([0.1, 0.25]), np.log([4, 1])))
    box = Simulation(side * spacing, side**3, 0.3, 0.7, 0.7)
    shift = random.uniform(0, box.box_size, 3)
    mesh = mesh_of(box, Particles(offsets * spacing, mass=masses), kind, shift)
    mesh.cells *= masses.sum() / mesh.cells.sum(dtype="f8")
    mesh.cells += (side**3 - masses.sum()) / mesh.cells.size
    sizes = np.array([size])
    truth = Haloes(
        "planted", box.box_size, scale_factor, box.particle_mass, np.zeros((1, 3)), sizes,
        radius_of(sizes, spacing),
    )  # fmt: skip
    examples = examples_of(
        proposer, box, mesh, shift, truth, lambda at: np.ones(len(at), bool), is_pm
    )
    return examples.thinned(MOST_PLANTED_FRAGMENTS, random)
