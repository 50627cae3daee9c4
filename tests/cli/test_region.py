"""A halo's Lagrangian region."""

import dataclasses

import h5py
import halofly
import numpy as np
import pytest
from halofly.cli import main
from halofly.periodic import nearest_image
from halofly.workflows.region_fit import Motion
from scipy.spatial import cKDTree
from support import dialects
from support.boxes import ICS, SNAPSHOT, take


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("haloes")
    halofly.find(SNAPSHOT, output_dir=folder, member_ids=True)
    return folder


def command(folder, output, *flags):
    return main(["region", str(folder), str(ICS), "-o", str(output), *map(str, flags)])


def test_members_come_from_a_patch_of_their_own_volume(folder, tmp_path):
    assert command(folder, tmp_path / "points", "--halo", 3) == 0
    points, rows = np.loadtxt(tmp_path / "points"), halofly.lagrangian_region(folder, 3, ICS).index
    catalogue, early = halofly.load(folder), halofly.read_snapshot(ICS)
    members = np.split(catalogue["ID"], np.cumsum(catalogue["GroupLen"]))[3]
    assert sorted(early.particles[0].id[rows]) == sorted(members)
    side = early.simulation.box_size
    np.testing.assert_allclose(points * side, early.particles[0].position[rows] % side, atol=1e-5)
    radius = np.cbrt(3 * len(points) / (4 * np.pi)) / 64
    spread = np.linalg.norm(((points - points[0] + 0.5) % 1).std(0))
    assert 0.77 < spread / radius < 1.2  # A solid ball has the least, which is sqrt(3/5).


def test_a_snapshot_gives_the_surroundings_too(folder):
    members = halofly.lagrangian_region(folder, 3, ICS)
    sphere, wider = (halofly.lagrangian_region(folder, 3, ICS, SNAPSHOT, x) for x in (1.001, None))
    assert set(members.index) <= set(sphere.index) < set(wider.index)
    assert len(sphere.index) == pytest.approx(len(members.index), rel=0.05)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--halo", 9999], "but the catalogue has"),
        (["--halo", 0, "--radii", 2], "and the snapshot too"),
        (["--halo", 0, "--snapshot", ICS], "the catalogue's own snapshot"),
        (["--halo", 0, "--box-size", 50], "files of one run"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(folder, tmp_path, capsys, flags, message):
    assert command(folder, tmp_path / "points", *flags) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_it_needs_members_and_keeps_an_earlier_file(folder, tmp_path):
    with pytest.raises(halofly.HaloflyError, match="lists no members"):
        halofly.lagrangian_region(halofly.find(SNAPSHOT), 0, ICS)
    (tmp_path / "points").write_text("mine")
    assert command(folder, tmp_path / "points", "--halo", 0) == 1
    assert (tmp_path / "points").read_text() == "mine"


def write(path, box, arrays, speed=1.0):
    """`arrays` has, by type, the box's rows and their IDs."""
    (own,), time = box.particles, box.scale_factor
    types = {
        kind: {
            "position": own.position[rows],
            "velocity": own.velocity[rows],
            "id": ids,
            "mass": own.mass,
        }
        | {"thermal_energy": np.ones(len(ids))}
        for kind, (rows, ids) in arrays.items()
    }
    header = dialects.COSMOLOGY | dialects.units(dialects.MPC) | {"Time": time}
    written = dialects.Box(box.simulation.box_size, types)
    return dialects.hdf5(written, path, {"Header": header}, 1, speed / time**0.5)


@pytest.fixture(scope="module")
def early():
    """The shipped file has no velocities, so it gets those of the growing mode."""
    box = halofly.read_snapshot(ICS)
    (own,), simulation, time = box.particles, box.simulation, box.scale_factor
    position = own.position[np.argsort(own.id)]
    lattice = simulation.spacing * np.indices((64,) * 3).reshape(3, -1).T
    move = nearest_image(position - lattice, simulation.box_size)
    cosmology = simulation.cosmology
    rate = 100 * time * cosmology.expansion_rate(time) * cosmology.growth_rate(time)
    moving = halofly.Particles(position, rate * (move - move.mean(0)), own.mass, 1 + SITES)
    return dataclasses.replace(box, particles=[moving])


@pytest.fixture(scope="module")
def late():
    box = halofly.read_snapshot(SNAPSHOT)
    (own,) = box.particles
    return dataclasses.replace(box, particles=[take(own, np.argsort(own.id))])


@pytest.fixture(scope="module")
def catalogue(folder):
    return halofly.load(folder)


SITES = np.arange(64**3)
TRANSPOSED = SITES.reshape(64, 64, 64).T.ravel()
ALL = slice(None)
SOME_HALOES = (0, 1, 5, 40, 200, 450)


def renumbered(catalogue, ids):
    """`ids` has the new ID of each lattice site."""
    members = ids[catalogue["ID"].astype(int) - 1]
    return dataclasses.replace(catalogue, columns=catalogue.columns | {"ID": members})


def sites_of(catalogue, halo):
    return np.sort(np.split(catalogue["ID"], np.cumsum(catalogue["GroupLen"]))[halo]) - 1


class TestGenetic:
    def test_it_gets_the_ids_of_a_file_with_several_types(self, early, catalogue, tmp_path):
        """As genetIC writes them: the gas is first in the file, and last by its IDs."""
        ics = write(
            tmp_path / "ics", early, {0: (SITES[:999], 64**3 + SITES[:999]), 1: (ALL, SITES)}
        )
        region = halofly.lagrangian_region(renumbered(catalogue, SITES), 3, ics)
        assert region.is_numbered_by_genetic
        assert list(map(int, region.as_text("genetic").split())) == sites_of(catalogue, 3).tolist()
        np.testing.assert_array_equal(region.index, 999 + sites_of(catalogue, 3))

    def test_it_gets_the_places_in_a_tipsy_file(self, early, catalogue, tmp_path):
        (own,) = early.particles
        dark = {
            "position": own.position,
            "velocity": 0 * own.velocity,
            "id": own.id,
            "mass": own.mass,
        }
        ics = dialects.tipsy(dialects.Box(early.simulation.box_size, {1: dark}), tmp_path / "ics")
        region = halofly.lagrangian_region(catalogue, 3, ics, scale_factor=early.scale_factor)
        assert list(map(int, region.as_text("genetic").split())) == sites_of(catalogue, 3).tolist()

    def test_another_codes_file_gets_a_warning(self, folder, tmp_path, capsys):
        assert command(folder, tmp_path / "ids", "--halo", 3, "--format", "genetic") == 0
        assert "give the file that genetIC wrote" in capsys.readouterr().err

    @pytest.mark.parametrize("name", ["10g", "10h", "10i"])
    def test_its_own_files(self, reference_data, catalogue, name):
        """Its index counts the coarsest cells first, so it is not the place in the file."""
        ics = reference_data / "outside" / "zoom_ics" / f"{name}.gadget"
        box = halofly.read_snapshot(ics)
        dark = [one for one in box.particles if one.type]
        position, ids = (
            np.concatenate([getattr(one, n) for one in dark]) for n in ("position", "id")
        )
        types = np.concatenate([np.full(len(one), one.type) for one in dark])
        mass = np.concatenate([np.broadcast_to(one.mass, len(one)) for one in dark])
        distance = np.linalg.norm((position - position[mass.argmin()] + 25) % 50 - 25, axis=1)
        rows = np.flatnonzero(distance < 9)
        assert np.ptp(mass[rows]) > 0
        columns = {"ID": ids[rows], "Type": types[rows], "GroupLen": np.array([len(rows)])}
        columns |= {
            "GroupPos": position[[mass.argmin()]],
            "GroupMass": mass[rows].sum(keepdims=True),
        }
        header = catalogue.header | {"BoxSize": 50, "Time": 0.1}
        halo = dataclasses.replace(catalogue, columns=columns, header=header, total_rows=1)
        region = halofly.lagrangian_region(halo, 0, ics)
        assert region.is_numbered_by_genetic
        assert list(map(int, region.as_text("genetic").split())) == ids[rows].tolist()
        assert (region.index != ids[rows]).any()


class TestRenumbering:
    @pytest.mark.parametrize("first", [0, 1, 10**12])
    def test_swift_doubles_the_ids_when_it_generates_gas(self, early, catalogue, tmp_path, first):
        ics = write(tmp_path / "ics", early, {1: (ALL, first + SITES)})
        doubled = renumbered(catalogue, 2 * (first + SITES))
        for halo in SOME_HALOES:
            region = halofly.lagrangian_region(doubled, halo, ics)
            np.testing.assert_array_equal(region.index, sites_of(catalogue, halo))

    def test_ids_that_were_even_from_the_start_stay(self, early, catalogue, tmp_path):
        ics = write(tmp_path / "ics", early, {1: (ALL, 2 * SITES)})
        region = halofly.lagrangian_region(renumbered(catalogue, 2 * SITES), 5, ics)
        np.testing.assert_array_equal(region.index, sites_of(catalogue, 5))

    @pytest.mark.parametrize("factor", [1, 2])
    def test_swift_remaps_them_in_the_files_order(self, early, catalogue, tmp_path, factor):
        order = np.random.default_rng(0).permutation(SITES)
        ics = write(tmp_path / "ics", early, {1: (order, 1 + order)})
        remapped = renumbered(catalogue, factor * (1 + np.argsort(order)))
        for halo in SOME_HALOES:
            region = halofly.lagrangian_region(remapped, halo, ics)
            np.testing.assert_array_equal(np.sort(order[region.index]), sites_of(catalogue, halo))

    @pytest.mark.parametrize("is_remapped", [False, True])
    @pytest.mark.parametrize("order", [SITES, TRANSPOSED], ids=["by one", "transposed"])
    def test_the_whole_run_shows_which_of_two_compact_patches_is_right(
        self, early, catalogue, tmp_path, order, is_remapped
    ):
        ics = write(tmp_path / "ics", early, {1: (order, order)})
        listed = renumbered(catalogue, 1 + np.argsort(order) if is_remapped else SITES)
        for halo in SOME_HALOES:
            region = halofly.lagrangian_region(listed, halo, ics)
            np.testing.assert_array_equal(np.sort(order[region.index]), sites_of(catalogue, halo))

    @pytest.mark.parametrize("speed", [0, 1])
    def test_a_patch_that_fits_by_chance_is_caught(self, early, catalogue, tmp_path, speed):
        """With two axes swapped, a patch near their diagonal hardly moves."""
        ics = write(tmp_path / "ics", early, {1: (ALL, 1 + SITES)}, speed)
        x, _, z = catalogue["GroupPos"].T
        halo, swapped = int(abs(x - z).argmin()), renumbered(catalogue, 1 + TRANSPOSED)
        expected = (pytest.warns, halofly.HaloflyWarning), (pytest.raises, halofly.HaloflyError)
        check, kind = expected[speed]
        with check(kind, match="from where the run has them"):
            halofly.lagrangian_region(swapped, halo, ics)

    def test_the_snapshot_shows_a_remapping_by_one(self, early, catalogue, tmp_path):
        ics, plain = (write(tmp_path / f"ics{n}", early, {1: (ALL, n + SITES)}) for n in (0, 1))
        regions = [halofly.lagrangian_region(catalogue, 5, one, SNAPSHOT) for one in (ics, plain)]
        np.testing.assert_array_equal(regions[0].index, regions[1].index)

    @pytest.mark.parametrize(
        ("ids", "message"),
        [
            (1 + np.random.default_rng(0).permutation(SITES), "are scattered over"),
            (1 + np.roll(SITES, 64**3 // 2), "from the halo"),
            (10**9 + SITES, "lacks or repeats"),
        ],
    )
    def test_any_other_is_refused(self, catalogue, early, tmp_path, ids, message):
        ics = write(tmp_path / "ics", early, {1: (ALL, 1 + SITES)})
        for halo in SOME_HALOES:
            with pytest.raises(halofly.HaloflyError, match=message):
                halofly.lagrangian_region(renumbered(catalogue, ids), halo, ics)

    @pytest.mark.parametrize("speed", [0, 0.2, 5])
    def test_odd_velocities_are_not_relied_on(self, early, catalogue, tmp_path, speed):
        ics = write(tmp_path / "ics", early, {1: (ALL, 1 + SITES)}, speed)
        region = halofly.lagrangian_region(catalogue, 40, ics)
        np.testing.assert_array_equal(region.index, sites_of(catalogue, 40))
        scrambled = renumbered(catalogue, 1 + np.random.default_rng(0).permutation(SITES))
        with pytest.raises(halofly.HaloflyError, match="are scattered over"):
            halofly.lagrangian_region(scrambled, 40, ics)


def test_no_real_patch_is_refused(early, late, catalogue):
    (start,), (end,) = early.particles, late.particles
    side, motion = late.simulation.box_size, Motion(early, catalogue)
    tree = cKDTree(end.position.astype("f8") % side, boxsize=side)
    for halo, (centre, radius) in enumerate(
        zip(catalogue["GroupPos"], catalogue["Group_R_Mean200"], strict=True)
    ):
        for rows in (
            sites_of(catalogue, halo),
            *tree.query_ball_point([centre] * 2, [2 * radius, 5 * radius]),
        ):
            patch = start.position[rows], start.velocity[rows], len(rows) * start.mass
            assert motion.patch_misfit(halo, *patch) is None


class TestOtherTypes:
    @pytest.mark.parametrize("kind", [3, 4, 5])
    def test_what_formed_in_the_run_is_left_out(self, late, catalogue, tmp_path, kind):
        born = sites_of(catalogue, 3)[:2], np.array([7, 900_001])
        snapshot = write(tmp_path / "late", late, {1: (ALL, 1 + SITES), kind: born})
        regions = [
            halofly.lagrangian_region(catalogue, 3, ICS, one) for one in (snapshot, SNAPSHOT)
        ]
        np.testing.assert_array_equal(regions[0].index, regions[1].index)

    def test_a_boundary_of_type_5_is_traced(self, early, late, catalogue, tmp_path):
        arrays = {1: (SITES[1::2], SITES[1::2]), 5: (SITES[::2], SITES[::2])}
        ics = write(tmp_path / "ics", early, arrays)
        arrays[5] = (
            np.append(SITES[::2], sites_of(catalogue, 3)[0]).astype(int),
            np.append(SITES[::2], 10**7),
        )
        region = halofly.lagrangian_region(
            catalogue, 3, ics, write(tmp_path / "late", late, arrays)
        )
        plain = halofly.lagrangian_region(catalogue, 3, ICS, SNAPSHOT)
        np.testing.assert_array_equal(
            np.sort(region.genetic_index), np.sort(plain.genetic_index) - 1
        )


@pytest.mark.parametrize(
    ("lacking", "given"),
    [
        (["Omega0", "HubbleParam", "Time", "Redshift"], {}),
        (["BoxSize"], {"box_size": 31.40625}),
        (["BoxSize"], {"box_size": 31.40625, "scale_factor": 0.04}),
        ([], {"scale_factor": 1}),
    ],
)
def test_a_snapshot_takes_what_it_lacks_from_the_flags_or_the_catalogue(
    late, catalogue, tmp_path, lacking, given
):
    snapshot = write(tmp_path / "late", late, {1: (ALL, 1 + SITES)})
    with h5py.File(f"{snapshot}.hdf5", "r+") as file:
        if not lacking:
            file["Header"].attrs["Time"] = 0.5
        for name in lacking:
            del file["Header"].attrs[name]
    region = halofly.lagrangian_region(catalogue, 3, ICS, snapshot, **given)
    plain = halofly.lagrangian_region(catalogue, 3, ICS, SNAPSHOT)
    np.testing.assert_array_equal(region.index, plain.index)


def test_an_evolved_snapshot_is_no_start(catalogue):
    with pytest.warns(halofly.HaloflyWarning, match="late for initial conditions"):
        halofly.lagrangian_region(catalogue, 3, SNAPSHOT)
