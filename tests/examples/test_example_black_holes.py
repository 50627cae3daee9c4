"""The PM simulation's black holes: where they are seeded, how heavy, and where they stay."""

import re
from itertools import pairwise

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.catalogue_file import catalogue_files
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from support.boxes import EXAMPLE, HYDRO, ROOT
from support.launch import run

SEED_FRACTION, STARLESS_SEED = 2.5e-4, 1e-5
# PM forces cannot hold a galaxy together, so runs with stars last for about 4 million years.
TIMES = (0.8, 0.8001, 0.8002, 0.8003)
SEEDING_MASS = 3


def simulate(folder, method, *options, ranks, expect=0):
    folder.mkdir(exist_ok=True)
    settings = folder / "halofly.txt"
    settings.write_text(f"Method {method}\n")
    command = (EXAMPLE, "--output", folder, "--settings", settings, *options)
    result = run(*command, ranks=ranks, expect=expect)
    assert "failed" not in result.stderr
    return result


def simulate_briefly(folder, method, ics, times, ranks):
    options = ("--ics", ics, "--black-holes", SEEDING_MASS, "--end", times[-1])
    steps = ("--steps", len(times) - 1, "--snapshots", ",".join(map(str, times)))
    simulate(folder, method, *options, *steps, ranks=ranks)
    return read_steps(folder)


def read_particles(path, kind):
    """One type's datasets, by rising ID."""
    with h5py.File(path) as file:
        group = file.get(f"PartType{kind}")
        if group is None:
            return None
        order = np.argsort(group["ParticleIDs"])
        masses = np.full(len(order), file["Header"].attrs["MassTable"][kind])
        return {"Masses": masses} | {name: values[:][order] for name, values in group.items()}


def read_steps(folder):
    """Each snapshot's black holes, with the catalogue of the same time."""
    catalogues = {one.header["Time"]: one for one in map(halofly.load, catalogue_files(folder))}
    steps = []
    for path in sorted(folder.glob("snapshot_*.hdf5")):
        with h5py.File(path) as file:
            steps.append((read_particles(path, 5), catalogues[file["Header"].attrs["Time"]]))
    return steps


def rows_of(holes, catalogue):
    """The object at whose very centre each black hole is, or -1."""
    apart = np.abs(holes["Coordinates"][:, None] - catalogue["SubhaloPos"]).max(axis=2)
    return np.where(apart.min(axis=1) < 1e-9, apart.argmin(axis=1), -1)


@pytest.fixture(scope="module")
def ics(tmp_path_factory):
    """Mock clusters as Gadget-4 would write them, with some gas and unequal stars."""
    path, _ = write_mock_clusters(tmp_path_factory.mktemp("ics"), 5)
    random = np.random.default_rng(0)
    with h5py.File(path, "r+") as file:
        header = file["Header"].attrs
        file.create_group("Parameters").attrs.update(header)
        counts, masses = header["NumPart_Total"], header["MassTable"]
        file["PartType4/Masses"] = masses[4] * random.uniform(0.5, 1.5, counts[4])
        file["PartType0/Coordinates"] = random.uniform(0, header["BoxSize"], (100, 3))
        file["PartType0/Velocities"] = np.zeros((100, 3))
        file["PartType0/Masses"] = random.uniform(0.05, 0.1, 100)
        file["PartType0/ParticleIDs"] = 2**40 + np.arange(100)
        counts[0], masses[4] = 100, 0
        header.update(
            Time=TIMES[0], MassTable=masses, NumPart_Total=counts, NumPart_ThisFile=counts
        )
    return path


@pytest.fixture(scope="module")
def galaxy_folder(ics, tmp_path_factory):
    folder = tmp_path_factory.mktemp("galaxies")
    simulate_briefly(folder, "galaxies", ics, TIMES, ranks=3)
    return folder


@pytest.fixture(scope="module")
def galaxy_steps(galaxy_folder):
    return read_steps(galaxy_folder)


def test_seeds_weigh_a_fraction_of_their_galaxies_stars(galaxy_steps):
    holes, galaxies = galaxy_steps[0]
    rows = rows_of(holes, galaxies)
    assert sorted(rows) == list(np.flatnonzero(galaxies["SubhaloMass"] >= SEEDING_MASS))
    assert holes["BH_Mass"] == pytest.approx(SEED_FRACTION * galaxies["SubhaloMassType"][rows, 4])
    later, _ = galaxy_steps[-1]
    kept = np.isin(later["ParticleIDs"], holes["ParticleIDs"])
    assert np.array_equal(later["BH_Mass"][kept], holes["BH_Mass"])


def test_black_holes_move_with_their_own_galaxies(galaxy_steps):
    first, galaxies = galaxy_steps[0]
    tracks = galaxies["SubhaloTrackID"][rows_of(first, galaxies)]
    for holes, galaxies in galaxy_steps:
        rows = rows_of(holes, galaxies)
        placed = rows >= 0  # The others' galaxies are missing from this catalogue.
        assert placed.mean() > 0.98
        assert np.isin(np.flatnonzero(galaxies["SubhaloMass"] >= SEEDING_MASS), rows).all()
        assert (galaxies["SubhaloRankInGr"][rows[placed]] > 0).sum() > 145
        # The snapshot is half a kick later than the catalogue.
        peculiar = holes["Velocities"] * np.sqrt(galaxies.header["Time"])
        assert peculiar[placed] == pytest.approx(galaxies["SubhaloVel"][rows[placed]], abs=3)
        own = rows[np.isin(holes["ParticleIDs"], first["ParticleIDs"])]
        now = np.where(own >= 0, galaxies["SubhaloTrackID"][own], -1)
        alive = np.isin(tracks, galaxies["SubhaloTrackID"])
        assert alive.mean() > 0.97
        assert np.array_equal(now[alive], tracks[alive])


def test_snapshots_keep_types_and_masses(ics, galaxy_folder, galaxy_steps):
    last = galaxy_folder / "snapshot_003.hdf5"
    for before, after in ((0, [0]), (1, [1]), (4, [4, 5])):
        given, parts = read_particles(ics, before), [read_particles(last, kind) for kind in after]
        ids, masses = (np.concatenate([p[key] for p in parts]) for key in ("ParticleIDs", "Masses"))
        assert np.array_equal(np.sort(ids), given["ParticleIDs"])
        assert np.array_equal(masses[np.argsort(ids)], given["Masses"])


def test_one_rank_gives_the_same_black_holes(ics, galaxy_steps, tmp_path):
    holes, _ = simulate_briefly(tmp_path, "galaxies", ics, TIMES[:2], ranks=1)[-1]
    expected, _ = galaxy_steps[1]
    assert np.array_equal(holes["ParticleIDs"], expected["ParticleIDs"])
    for name in ("BH_Mass", "Coordinates", "Velocities"):
        assert holes[name] == pytest.approx(expected[name], rel=1e-5, abs=1e-5)


def test_a_restart_does_not_seed_galaxies_again(galaxy_folder, galaxy_steps, tmp_path):
    snapshot = galaxy_folder / "snapshot_002.hdf5"
    holes, galaxies = simulate_briefly(tmp_path, "galaxies", snapshot, TIMES[2:], ranks=2)[0]
    before, _ = galaxy_steps[2]
    old, rows = np.isin(holes["ParticleIDs"], before["ParticleIDs"]), rows_of(holes, galaxies)
    assert np.array_equal(holes["BH_Mass"][old], before["BH_Mass"])
    assert (rows[old] >= 0).mean() > 0.98
    assert old.mean() > 0.98


def test_black_holes_follow_subhaloes_that_fall_in(tmp_path):
    times = ",".join(f"{a:.2f}" for a in np.arange(0.2, 1, 0.04))
    options = ("--particles", 32, "--mesh", 96, "--steps", 24, "--snapshots", times)
    simulate(tmp_path, "subhaloes", *options, "--black-holes", 30, ranks=2)
    steps = [(holes, found) for holes, found in read_steps(tmp_path) if holes]
    born_in, fell_in = {}, set()
    for holes, found in steps:
        rows = rows_of(holes, found)
        assert (holes["BH_Mass"] == STARLESS_SEED).all()
        for hole, row in zip(holes["ParticleIDs"], rows, strict=True):
            if hole not in born_in:
                born_in[hole] = found["SubhaloTrackID"][row], found["SubhaloRankInGr"][row]
            track, first_rank = born_in[hole]
            if track in found["SubhaloTrackID"]:
                assert row >= 0
                assert found["SubhaloTrackID"][row] == track
                if first_rank == 0 and found["SubhaloRankInGr"][row] > 0:
                    fell_in.add(hole)
    assert fell_in
    assert np.mean([(rows_of(*step) >= 0).mean() for step in steps]) > 0.95
    assert np.isin(np.flatnonzero(found["SubhaloMass"] >= 30), rows).mean() > 0.9


def test_each_heavy_halo_gets_one_black_hole(tmp_path):
    options = ("--particles", 32, "--black-holes", 100, "--verbose")
    result = run(EXAMPLE, "--output", tmp_path, *options, ranks=3)
    seeded = {a: int(n) for a, n in re.findall(r"a = (\S+): seeded (\d+) black", result.stdout)}
    assert sum(seeded.values()) >= 24
    steps = [halofly.load(path) for path in catalogue_files(tmp_path)]
    for step in steps:
        lacking = (step["GroupMass"] >= 100) & (step["GroupLenType"][:, 5] == 0)
        assert seeded.get(f"{step.header['Time']:.4f}", 0) == lacking.sum()
    # A seed moves as any particle does, so now and then one strays past a small halo's edge.
    kept = []
    for earlier, later in pairwise(steps):
        heirs = np.isin(later["GroupTrackID"], earlier["GroupTrackID"][earlier["GroupMass"] >= 100])
        kept.extend(later["GroupLenType"][heirs, 5] > 0)
    assert np.mean(kept) > 0.97


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ("galaxies", ("--black-holes", 1), "Method galaxies needs stars"),
        ("haloes\nMeshOnly yes", ("--black-holes", 1), "turn MeshOnly off"),
        ("haloes", ("--black-holes", -1), "--black-holes needs a number from"),
        ("haloes", ("--end", 0.01), "--end 0.01 is not after the start"),
        ("haloes", ("--end", 0.5, "--snapshots", 0.6), "--snapshots 0.6 is after --end 0.5"),
    ],
)
def test_bad_options_are_refused(tmp_path, settings, options, message):
    result = simulate(tmp_path, settings, "--particles", 16, *options, ranks=None, expect=1)
    assert message in result.stderr


def test_a_star_without_mass_is_refused(ics, tmp_path):
    damaged = tmp_path / "damaged.hdf5"
    damaged.write_bytes(ics.read_bytes())
    with h5py.File(damaged, "r+") as file:
        file["PartType4/Masses"][-1] = np.nan  # Only the last rank reads it.
    result = run(EXAMPLE, "--ics", damaged, "--output", tmp_path, ranks=2, expect=1)
    assert re.search("PartType4 in --ics needs .* masses above 0", result.stderr)


def test_a_seed_takes_the_place_of_the_densest_gas_particle(tmp_path):
    columns = ROOT / "examples/gadget_hook/pm_simulation/seeding.toml"
    start = halofly.read_snapshot(HYDRO).scale_factor
    options = ("--ics", HYDRO, "--black-holes", 100, "--end", start + 1e-5, "--steps", 1)
    simulate(tmp_path, f"haloes\nProperties {columns}\nMemberIds yes", *options, ranks=2)
    first, last = map(halofly.load, catalogue_files(tmp_path))
    heavy, gas = first["GroupMass"] >= 100, read_particles(HYDRO, 0)
    holes = read_particles(max(tmp_path.glob("snapshot_*.hdf5")), 5)
    assert set(holes["ParticleIDs"]) == set(first["GroupDensestGasID"][heavy])
    assert np.isin(holes["ParticleIDs"], gas["ParticleIDs"]).all()
    assert heavy.sum() > 10
    assert (last["GroupLenType"][last["GroupMass"] >= 101, 5] == 1).all()
    # The mesh is coarse, but its densest gas is far denser than the halo's mean.
    mean = 27.75 * first.header["Omega0"]
    assert first["GroupDensestGasDensity"][0] > 200 * mean
