"""Synthetic clusters of galaxies with known members, far more crowded than a small box's.

Lengths are in Mpc/h and velocities in km/s, at z = 0. As in Subfind's catalogues, diffuse light and
tidal tails count as the central galaxy's. Nothing here is in equilibrium.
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
STAR_MASS = 0.07
SATELLITE_STARS = (8, 1500)
PAIRED_SHARE, PAIR_SEPARATION = 0.25, (0.015, 0.05)
STRIPPED_SHARE = 0.3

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
    random: np.random.Generator, count: int, half_mass: float, dispersion: float, reach: float = 6
) -> Stars:
    """A flattened, turning Hernquist (1990) or Plummer body, cut at `reach` half-mass radii."""
    radii = np.linspace(0, reach, 2000)
    cusped = (radii / (radii + 0.414)) ** 2
    enclosed = cusped if random.random() < 0.6 else (radii / np.hypot(radii, 0.766)) ** 3
    radii = np.interp(random.random(count) * enclosed[-1], enclosed, radii)
    position = _at_radii(random, radii * half_mass) * [
        1,
        random.uniform(0.7, 1),
        random.uniform(0.3, 1),
    ]
    velocity = random.normal(size=(count, 3)) * (1.15 * dispersion / (1 + radii) ** 0.25)[:, None]
    tangent = np.cross([0, 0, 1], position)
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True) + 1e-12
    velocity += tangent * dispersion * random.uniform(0, 1.2)
    turn = ortho_group.rvs(3, random_state=random)
    return np.hstack([position @ turn, velocity @ turn])


def _tail(random: np.random.Generator, count: int, half_mass: float, dispersion: float) -> Stars:
    along = random.choice([-1, 1], count) * (4 + random.exponential(8, count))
    direction = _at_radii(random, np.ones(1))
    position = half_mass * (along[:, None] * direction + 1.5 * random.normal(size=(count, 3)))
    return np.hstack(
        [
            position,
            dispersion * (0.15 * along[:, None] * direction + 0.7 * random.normal(size=(count, 3))),
        ]
    )


def _cluster(random: np.random.Generator, centre: NDArray[Any]) -> _Cluster:
    count = int(_log_uniform(random, 8000, 26000))
    radius = SIMULATION.spacing * float(np.cbrt(count / (4 / 3 * np.pi * 200)))
    speed = 0.75 * float(np.sqrt(GRAVITY * count * SIMULATION.particle_mass / radius))
    dark = np.hstack([_nfw(random, count, radius, 7), random.normal(0, speed, (count, 3))])
    bright = int(count * random.uniform(0.08, 0.2))
    central = [
        _galaxy(random, bright, _log_uniform(random, 0.01, 0.03), 0.55 * speed),
        _galaxy(
            random,
            int(bright * random.uniform(0.5, 1.5)),
            radius * random.uniform(0.08, 0.2),
            0.85 * speed,
            4,
        ),
    ]
    satellites = count // 130
    orbits = np.hstack(
        [_nfw(random, satellites, radius, 10), random.normal(0, speed, (satellites, 3))]
    )
    for second in range(1, int(PAIRED_SHARE * satellites), 2):
        apart = _at_radii(random, random.uniform(*PAIR_SEPARATION, 1))[0]
        orbits[second] = orbits[second - 1] + np.append(apart, random.normal(0, 150, 3))
    galaxies = []
    for orbit in orbits:
        # dN/dM falls as M^-1.6.
        least, most = np.power(SATELLITE_STARS, -0.6)
        stars = int(random.uniform(most, least) ** (-1 / 0.6))
        half_mass = 0.006 * (stars / 50) ** 0.25 * float(random.lognormal(0, 0.35))
        dispersion = 85 * (stars / 50) ** 0.25 * float(random.lognormal(0, 0.2))
        is_stripped = random.random() < STRIPPED_SHARE
        galaxies.append(
            orbit + _galaxy(random, stars, half_mass, dispersion, 2.5 if is_stripped else 6)
        )
        if is_stripped:
            central.append(
                orbit + _tail(random, int(stars * random.uniform(0.2, 1)), half_mass, dispersion)
            )
    shift = np.append(centre, random.normal(0, 200, 3))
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
