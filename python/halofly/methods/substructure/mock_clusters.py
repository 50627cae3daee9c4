"""Synthetic clusters of galaxies with known members, far more crowded than a small box's.

1. A cluster is an NFW sphere of dark matter, with a central galaxy and diffuse light at its centre.
2. Its satellites are placed in a more concentrated NFW sphere, and some are put in close pairs.
3. Each satellite's stars are drawn from a power law, which sets its size and its dispersion. Some
   are stripped: they are cut short, and trail two tails.
4. The rest of the box's dark matter is spread evenly, so that the mean density is right.

Lengths are in Mpc/h and velocities in km/s, at z = 0. As in Subfind's catalogues, diffuse light and
tidal tails count as the central galaxy's. Nothing here is in equilibrium, and the constants below
only shape the examples: wider ranges teach more kinds of galaxy, and each of them less well. A pair
of numbers is a range to draw from.
"""

import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.stats import ortho_group

from halofly.inputs import GRAVITY, MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S, Simulation
from halofly.io.atomic import all_or_none, write_whole
from halofly.periodic import wrap

SIMULATION = Simulation(18.0, 48**3, 0.3186, 0.6814, 0.67)
CLUSTERS = 3
STAR_MASS = 0.07  # In 1e10 Msun/h.

CLUSTER_PARTICLES = (8000, 26000)
DARK_CONCENTRATION, SATELLITE_CONCENTRATION = 7, 10
CLUSTER_DISPERSION = 0.75  # Along one axis, over the circular speed at the cluster's radius.
CLUSTER_SPEED = 200  # The spread of its bulk velocity along one axis.

CENTRAL_STARS = (0.08, 0.2)  # For each of the cluster's dark particles.
CENTRAL_HALF_MASS = (0.01, 0.03)
DIFFUSE_STARS = (0.5, 1.5)  # For each of the central's.
DIFFUSE_HALF_MASS = (0.08, 0.2)  # In the cluster's radius.
CENTRAL_DISPERSION, DIFFUSE_DISPERSION = 0.55, 0.85  # Over the cluster's.

PARTICLES_PER_SATELLITE = 130
SATELLITE_STARS = (8, 1500)
COUNT_SLOPE = -0.6  # The number above a mass goes as this power of it.
# A satellite of this many stars has this size and dispersion. Both grow as a power of its stars,
# and scatter by this much in their natural logarithms.
PIVOT_STARS, PIVOT_HALF_MASS, PIVOT_DISPERSION, SCALING_POWER = 50, 0.006, 85, 0.25
HALF_MASS_SCATTER, DISPERSION_SCATTER = 0.35, 0.2
PAIRED_SHARE, PAIR_SEPARATION, PAIR_SPEED = 0.25, (0.015, 0.05), 150

# In half-mass radii, where a body is cut off.
GALAXY_REACH, DIFFUSE_REACH, STRIPPED_REACH = 6, 4, 2.5
CUSPED_SHARE = 0.6  # The others have Plummer's core.
# The profiles' scale radii over their half-mass radii: sqrt(2) - 1, and sqrt(2^(2/3) - 1).
HERNQUIST_SCALE, PLUMMER_SCALE = 0.414, 0.766
MIDDLE_AXIS, SHORT_AXIS = (0.7, 1), (0.3, 1)  # Over the long one.
# Over a galaxy's dispersion: that at its centre, and its speed of rotation.
INNER_DISPERSION, ROTATION = 1.15, (0, 1.2)
DISPERSION_FALL = 0.25  # The power of 1 + radius by which the dispersion falls outwards.

STRIPPED_SHARE = 0.3
TAIL_STARS = (0.2, 1)  # For each of its satellite's.
TAIL_START, TAIL_LENGTH, TAIL_WIDTH = 4, 8, 1.5  # In its satellite's half-mass radii.
# Over its satellite's dispersion: the outflow at each half-mass radius along it, and the scatter.
TAIL_OUTFLOW, TAIL_DISPERSION = 0.15, 0.7

Stars = NDArray[Any]  # A row for each: position, then velocity.


@dataclass(frozen=True)
class _Cluster:
    centre: NDArray[Any]
    radius: float
    dark: NDArray[Any]
    centres: list[NDArray[Any]]
    galaxies: list[Stars]  # The central comes first.


def _log_uniform(random: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def _at_radii(random: np.random.Generator, radii: NDArray[Any]) -> NDArray[Any]:
    directions = random.normal(size=(len(radii), 3))
    return np.asarray(directions * (radii / np.linalg.norm(directions, axis=1))[:, None])


def _nfw(random: np.random.Generator, count: int, radius: float, concentration: float) -> Stars:
    x = np.linspace(0, concentration, 2000)
    enclosed = np.log1p(x) - x / (1 + x)
    radii = np.interp(random.random(count) * enclosed[-1], enclosed, x) * radius / concentration
    return _at_radii(random, radii)


def _galaxy(
    random: np.random.Generator,
    count: int,
    half_mass: float,
    dispersion: float,
    reach: float = GALAXY_REACH,
) -> Stars:
    """A flattened, turning Hernquist (1990) or Plummer body, cut at `reach` half-mass radii."""
    radii = np.linspace(0, reach, 2000)
    cusped = (radii / (radii + HERNQUIST_SCALE)) ** 2
    enclosed = (
        cusped if random.random() < CUSPED_SHARE else (radii / np.hypot(radii, PLUMMER_SCALE)) ** 3
    )
    radii = np.interp(random.random(count) * enclosed[-1], enclosed, radii)
    position = _at_radii(random, radii * half_mass) * [
        1,
        random.uniform(*MIDDLE_AXIS),
        random.uniform(*SHORT_AXIS),
    ]
    velocity = (
        random.normal(size=(count, 3))
        * (INNER_DISPERSION * dispersion / (1 + radii) ** DISPERSION_FALL)[:, None]
    )
    tangent = np.cross([0, 0, 1], position)
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True) + 1e-12
    velocity += tangent * dispersion * random.uniform(*ROTATION)
    turn = ortho_group.rvs(3, random_state=random)
    return np.hstack([position @ turn, velocity @ turn])


def _tail(random: np.random.Generator, count: int, half_mass: float, dispersion: float) -> Stars:
    along = random.choice([-1, 1], count) * (TAIL_START + random.exponential(TAIL_LENGTH, count))
    direction = _at_radii(random, np.ones(1))
    position = half_mass * (
        along[:, None] * direction + TAIL_WIDTH * random.normal(size=(count, 3))
    )
    return np.hstack(
        [
            position,
            dispersion
            * (
                TAIL_OUTFLOW * along[:, None] * direction
                + TAIL_DISPERSION * random.normal(size=(count, 3))
            ),
        ]
    )


def _cluster(random: np.random.Generator, centre: NDArray[Any]) -> _Cluster:
    count = int(_log_uniform(random, *CLUSTER_PARTICLES))
    radius = SIMULATION.spacing * float(np.cbrt(count / (4 / 3 * np.pi * 200)))
    speed = CLUSTER_DISPERSION * float(np.sqrt(GRAVITY * count * SIMULATION.particle_mass / radius))
    dark = np.hstack(
        [_nfw(random, count, radius, DARK_CONCENTRATION), random.normal(0, speed, (count, 3))]
    )
    bright = int(count * random.uniform(*CENTRAL_STARS))
    central = [
        _galaxy(
            random, bright, _log_uniform(random, *CENTRAL_HALF_MASS), CENTRAL_DISPERSION * speed
        ),
        _galaxy(
            random,
            int(bright * random.uniform(*DIFFUSE_STARS)),
            radius * random.uniform(*DIFFUSE_HALF_MASS),
            DIFFUSE_DISPERSION * speed,
            DIFFUSE_REACH,
        ),
    ]
    satellites = count // PARTICLES_PER_SATELLITE
    orbits = np.hstack(
        [
            _nfw(random, satellites, radius, SATELLITE_CONCENTRATION),
            random.normal(0, speed, (satellites, 3)),
        ]
    )
    for second in range(1, int(PAIRED_SHARE * satellites), 2):
        apart = _at_radii(random, random.uniform(*PAIR_SEPARATION, 1))[0]
        orbits[second] = orbits[second - 1] + np.append(apart, random.normal(0, PAIR_SPEED, 3))
    galaxies = []
    for orbit in orbits:
        least, most = np.power(SATELLITE_STARS, COUNT_SLOPE)
        stars = int(random.uniform(most, least) ** (1 / COUNT_SLOPE))
        scale = (stars / PIVOT_STARS) ** SCALING_POWER
        half_mass = PIVOT_HALF_MASS * scale * float(random.lognormal(0, HALF_MASS_SCATTER))
        dispersion = PIVOT_DISPERSION * scale * float(random.lognormal(0, DISPERSION_SCATTER))
        is_stripped = random.random() < STRIPPED_SHARE
        galaxies.append(
            orbit
            + _galaxy(
                random,
                stars,
                half_mass,
                dispersion,
                STRIPPED_REACH if is_stripped else GALAXY_REACH,
            )
        )
        if is_stripped:
            central.append(
                orbit
                + _tail(random, int(stars * random.uniform(*TAIL_STARS)), half_mass, dispersion)
            )
    shift = np.append(centre, random.normal(0, CLUSTER_SPEED, 3))
    return _Cluster(
        centre, radius, dark + shift, [centre, *(orbits[:, :3] + centre)],
        [one + shift for one in (np.concatenate(central), *galaxies)],
    )  # fmt: skip


def _write(path: Path, header: dict[str, Any], tables: dict[str, dict[str, Any]]) -> None:
    common = {
        "BoxSize": SIMULATION.box_size, "Time": 1.0, "Redshift": 0.0,
        "Omega0": SIMULATION.omega_matter, "OmegaLambda": SIMULATION.omega_lambda,
        "HubbleParam": SIMULATION.hubble, "UnitLength_in_cm": MEGAPARSEC_CM,
        "UnitMass_in_g": MASS_UNIT_G, "UnitVelocity_in_cm_per_s": VELOCITY_UNIT_CM_PER_S,
        "Origin": "synthetic clusters from halofly mock",
    }  # fmt: skip
    # HDF5 cannot close a file whose disk is full, so the file is made in memory.
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.create_group("Header").attrs.update(common | header)
        for table, columns in tables.items():
            for name, values in columns.items():
                file[f"{table}/{name}"] = values
    write_whole(path, image.getvalue())


def _by_type(dark: Any, stars: Any) -> NDArray[Any]:
    table = np.zeros((len(stars), 6), np.asarray(stars).dtype)
    table[:, 1], table[:, 4] = dark, stars
    return table


def _write_snapshot(path: Path, dark: Stars, stars: Stars) -> None:
    counts = _by_type(len(dark), [len(stars)])[0]
    dark_mass = SIMULATION.particle_mass - STAR_MASS * len(stars) / len(dark)
    header = {
        "NumPart_ThisFile": counts,
        "NumPart_Total": counts,
        "NumFilesPerSnapshot": 1,
        "MassTable": _by_type(dark_mass, [STAR_MASS])[0],
    }
    tables = {
        f"PartType{kind}": {
            "Coordinates": wrap(rows[:, :3], SIMULATION.box_size).astype("f4"),
            "Velocities": rows[:, 3:].astype("f4"),
            "ParticleIDs": np.arange(first, first + len(rows), dtype="u4"),
        }
        for kind, rows, first in ((1, dark, 1), (4, stars, 1 + len(dark)))
    }
    _write(path, header, tables)


def _write_catalogue(path: Path, clusters: list[_Cluster]) -> None:
    counts = np.array([len(cluster.galaxies) for cluster in clusters])
    first, dark = np.cumsum(counts) - counts, [len(cluster.dark) for cluster in clusters]
    centres = np.concatenate([cluster.centres for cluster in clusters])
    galaxies = [galaxy for cluster in clusters for galaxy in cluster.galaxies]
    lengths = _by_type(0, [len(galaxy) for galaxy in galaxies])
    lengths[first, 1] = dark
    radii = [
        np.median(np.linalg.norm(galaxy[:, :3] - centre, axis=1))
        for galaxy, centre in zip(galaxies, centres, strict=True)
    ]
    host = np.repeat(np.arange(len(clusters)), counts)
    groups = {
        "GroupPos": wrap(centres[first], SIMULATION.box_size),
        "Group_R_Mean200": [cluster.radius for cluster in clusters],
        "GroupLenType": np.add.reduceat(lengths, first),
        "GroupFirstSub": first,
        "GroupNsubs": counts,
    }
    subhaloes = {
        "SubhaloPos": wrap(centres, SIMULATION.box_size),
        "SubhaloLenType": lengths,
        "SubhaloMassType": lengths * _by_type(SIMULATION.particle_mass, [STAR_MASS]),
        "SubhaloHalfmassRadType": _by_type(0, radii),
        "SubhaloGroupNr": host,
        "SubhaloRankInGr": np.arange(len(host)) - first[host],
    }
    _write(path, {"NumFiles": 1}, {"Group": groups, "Subhalo": subhaloes})


def mock_paths(folder: str | os.PathLike[str], seed: int) -> tuple[Path, Path]:
    return Path(folder, f"snapshot_{seed:03d}.hdf5"), Path(
        folder, f"fof_subhalo_tab_{seed:03d}.hdf5"
    )


def write_mock_clusters(folder: str | os.PathLike[str], seed: int) -> tuple[Path, Path]:
    """Write a box of three clusters as a Gadget snapshot, and its galaxies in Subfind's layout."""
    random = np.random.default_rng(seed)
    side = SIMULATION.box_size
    corner = random.uniform(0, side, 3)
    clusters = [_cluster(random, corner + n * side / CLUSTERS) for n in range(CLUSTERS)]
    held = sum(len(cluster.dark) for cluster in clusters)
    field = random.uniform(0, side, (SIMULATION.particle_count - held, 6)) * [1, 1, 1, 0, 0, 0]
    snapshot, catalogue = mock_paths(folder, seed)
    snapshot.parent.mkdir(parents=True, exist_ok=True)
    with all_or_none():
        _write_snapshot(
            snapshot,
            np.concatenate([*(cluster.dark for cluster in clusters), field]),
            np.concatenate([galaxy for cluster in clusters for galaxy in cluster.galaxies]),
        )
        _write_catalogue(catalogue, clusters)
    return snapshot, catalogue
