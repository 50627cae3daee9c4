"""Our files in the tools that cosmologists use, and their readers beside ours."""

import h5py
import halofly
import numpy as np
import pytest
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from pytest import approx, importorskip
from support import dialects
from support.known_misses import known_miss
from support.launch import HALOFLY, run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module", params=["haloes", "empty"])
def result(request, box, tmp_path_factory):
    """A snapshot at a = 0.5, its output folder and its catalogue."""
    folder = tmp_path_factory.mktemp("readers")
    stem = dialects.gadget4(dialects.with_gas(box), folder / "snap_007")
    least = 20 if request.param == "haloes" else 10**6
    formats = ("--format", "ahf", "--format", "rockstar", "--format", "trees")
    run(HALOFLY, "find", stem, "-o", folder / "out", "--min-particles", least, *formats)
    catalogue = halofly.load(folder / "out")
    assert (catalogue.total_rows > 300) == (request.param == "haloes")
    return f"{stem}.hdf5", folder / "out", catalogue


def members(catalogue, row):
    return np.split(catalogue["ID"], np.cumsum(catalogue["GroupLen"]))[row]


def test_yt(result):
    *_, catalogue = result
    dataset = importorskip("yt").load(str(catalogue.path))
    assert (dataset.current_redshift, dataset.hubble_constant) == approx((1, 0.7))
    dataset.index  # noqa: B018
    assert dataset.particle_type_counts.get("Group", 0) == catalogue.total_rows
    if catalogue.total_rows:
        data = dataset.all_data()
        assert data["Group", "particle_mass"].to_value("1e10*Msun/h") == approx(
            catalogue["GroupMass"], rel=1e-3
        )
        assert data["Group", "particle_position"].to_value("Mpccm/h") == approx(
            catalogue["GroupPos"], rel=1e-5
        )
        assert (
            dataset.halo("Group", 3)["Group", "member_ids"].tolist()
            == members(catalogue, 3).tolist()
        )


def check_yts_units(catalogue, units):
    data = importorskip("yt").load(str(catalogue.path), unit_base=units).all_data()
    assert data["Group", "particle_position"].to_value("Mpccm/h") == approx(catalogue["GroupPos"])
    assert data["Group", "particle_velocity"].to_value("km/s") == approx(catalogue["GroupVel"])


@pytest.mark.parametrize("result", ["haloes"], indirect=True)
def test_yt_when_it_is_told_the_units(result):
    check_yts_units(result[-1], {"length": (1, "Mpccm/h"), "velocity": (1, "km/s")})


@pytest.mark.parametrize("result", ["haloes"], indirect=True)
@known_miss(
    "yt reads no unit from the file, and multiplies velocities by sqrt(a)",
    bound=test_yt_when_it_is_told_the_units,
)
def test_yt_with_no_units(result):
    check_yts_units(result[-1], None)


def test_illustris_python(result):
    _, folder, catalogue = result
    groupcat = importorskip("illustris_python").groupcat
    haloes = groupcat.loadHalos(str(folder), 7, fields=["GroupMass", "GroupPos"])
    assert haloes["count"] == catalogue.total_rows
    assert groupcat.loadHeader(str(folder), 7)["Time"] == 0.5
    if catalogue.total_rows:
        np.testing.assert_array_equal(haloes["GroupPos"], catalogue["GroupPos"])


def test_pynbody_gets_the_right_members_through_ahf(result):
    path, _, catalogue = result
    snapshot = importorskip("pynbody").load(path)
    haloes = halofly.pynbody_haloes(snapshot, catalogue)
    assert len(haloes) == catalogue.total_rows
    for row in range(0, catalogue.total_rows, 100):
        assert sorted(haloes[row]["iord"]) == sorted(members(catalogue, row))
        assert len(haloes[row].gas) == catalogue["GroupLenType"][row, 0]
        assert haloes[row].properties["Mhalo"] == approx(1e10 * catalogue["GroupMass"][row])


def test_pynbodys_gadget_route_gives_properties_but_no_wrong_members(result):
    path, _, catalogue = result
    snapshot = importorskip("pynbody").load(path)
    haloes = snapshot.halos(filename=str(catalogue.path))
    assert len(haloes) == catalogue.total_rows
    if catalogue.total_rows:
        assert np.array(haloes.get_properties_all_halos()["GroupMass"]) == approx(
            catalogue["GroupMass"]
        )
        with pytest.raises(IndexError):
            haloes[3]["pos"]


@pytest.fixture(scope="module", params=["galaxies", "empty"])
def galaxies(request, tmp_path_factory):
    """A snapshot of synthetic clusters, its output folder and its catalogue."""
    folder = tmp_path_factory.mktemp("galaxies")
    snapshot, reference = write_mock_clusters(folder, 7)
    reference.unlink()  # Or pynbody would prefer it.
    if request.param == "empty":
        with h5py.File(snapshot, "r+") as file:
            stars = file["PartType4/Coordinates"]
            stars[:] = np.random.default_rng(0).uniform(0, 18, stars.shape)
    run(HALOFLY, "find", snapshot, "-o", folder / "out", "--method", "galaxies", "--member-ids")
    catalogue = halofly.load(folder / "out")
    assert (len(catalogue["SubhaloPos"]) > 0) == (request.param == "galaxies")
    return str(snapshot), folder / "out", catalogue


def test_yt_reads_subhaloes(galaxies):
    *_, catalogue = galaxies
    dataset = importorskip("yt").load(str(catalogue.path))
    dataset.index  # noqa: B018
    assert dataset.particle_type_counts.get("Subhalo", 0) == len(catalogue["SubhaloPos"])
    if len(catalogue["SubhaloPos"]):
        data = dataset.all_data()
        assert data["Subhalo", "particle_position"].to_value("Mpccm/h") == approx(
            catalogue["SubhaloPos"], rel=1e-5
        )
        assert data["Subhalo", "particle_mass"].to_value("1e10*Msun/h") == approx(
            catalogue["SubhaloMass"], rel=1e-3
        )
    assert (
        dataset.halo("Group", 1)["Group", "member_ids"].tolist() == members(catalogue, 1).tolist()
    )


def test_illustris_python_reads_subhaloes(galaxies):
    _, folder, catalogue = galaxies
    groupcat = importorskip("illustris_python").groupcat
    subhaloes = groupcat.loadSubhalos(str(folder), 7, fields=["SubhaloGrNr", "SubhaloMassType"])
    assert subhaloes["count"] == len(catalogue["SubhaloPos"])
    if subhaloes["count"]:
        np.testing.assert_array_equal(subhaloes["SubhaloMassType"], catalogue["SubhaloMassType"])


def test_pynbody_gives_subhaloes_properties_but_no_wrong_members(galaxies):
    path, _, catalogue = galaxies
    snapshot = importorskip("pynbody").load(path)
    assert len(snapshot.halos(filename=str(catalogue.path))) == catalogue.total_rows
    subhaloes = snapshot.halos(filename=str(catalogue.path), subhalos=True)
    assert len(subhaloes) == len(catalogue["SubhaloPos"])
    if len(subhaloes):
        masses = subhaloes.get_properties_all_halos()["SubhaloMass"]
        assert np.array(masses) == approx(catalogue["SubhaloMass"])
        with pytest.raises(IndexError):
            subhaloes[3]["pos"]


def test_halotools(result):
    _, folder, catalogue = result
    reader = importorskip("halotools.sim_manager").TabularAsciiReader
    columns = {
        "halo_id": (0, "i8"),
        "halo_mvir": (2, "f8"),
        "halo_x": (8, "f4"),
        "halo_vz": (13, "f8"),
    }
    opened = reader(str(folder / "out_7.list"), columns)
    assert opened.data_len() == catalogue.total_rows
    if catalogue.total_rows:
        table = opened.read_ascii()
        assert table["halo_mvir"] == approx(1e10 * catalogue["GroupMass"])
        assert table["halo_x"] == approx(catalogue["GroupPos"][:, 0])
        assert table["halo_vz"] == approx(catalogue["GroupVel"][:, 2])


@pytest.mark.parametrize("name", ["out_7.list", "tree_0_0_0.dat"])
def test_ytree(result, name):
    _, folder, catalogue = result
    arbor = importorskip("ytree").load(str(folder / name))
    assert (arbor.size, arbor.omega_matter) == (catalogue.total_rows, 0.3186)
    if catalogue.total_rows:
        assert sorted(arbor["mass"].to_value("Msun/h")) == approx(
            sorted(1e10 * catalogue["GroupMass"]), rel=1e-5
        )


def dark_matter(stem, **given):
    return halofly.read_snapshot(stem, **given).particles[1]


def assert_same_particles(ours, position, velocity, mass):
    """In comoving Mpc/h, peculiar km/s and 1e10 Msun/h. Codes differ in Msun by 3e-4."""
    np.testing.assert_allclose(position, ours.position, atol=1e-3)
    np.testing.assert_allclose(velocity, ours.velocity, rtol=1e-3)
    np.testing.assert_allclose(mass, ours.mass, rtol=1e-3)


@pytest.mark.parametrize(
    ("dialect", "suffix"),
    [
        ("format 1", ""),
        ("format 2, big-endian", ""),
        ("Gadget-4", ".hdf5"),
        ("Arepo in one file", ".hdf5"),
        ("Tipsy", ""),
    ],
)
def test_pynbody_reads_what_we_read(box, tmp_path, dialect, suffix):
    pynbody = importorskip("pynbody")
    stem, given = dialects.write(dialect, dialects.with_gas(box, slice(3000)), tmp_path)
    snapshot = pynbody.load(f"{stem}{suffix}")
    if dialect.startswith("format"):  # These files have no units, and pynbody assumes Mpc/h.
        snapshot.set_units_system("km s^-1 a^1/2", "kpc a h^-1", "1e10 Msol h^-1")
    dark, context = snapshot.dm, {"a": 0.5, "h": 0.7}
    assert_same_particles(
        dark_matter(stem, **given),
        np.array(dark["pos"].in_units("Mpc a h^-1", **context))
        + (dialect == "Tipsy") * 31.40625 / 2,
        np.array(dark["vel"].in_units("km s^-1", **context)),
        np.array(dark["mass"].in_units("1e10 Msol h^-1", **context)),
    )


@pytest.mark.parametrize(("dialect", "suffix"), [("format 1", ""), ("GIZMO", ".hdf5")])
def test_yt_reads_what_we_read(box, tmp_path, dialect, suffix):
    stem, _ = dialects.write(dialect, dialects.with_gas(box, slice(3000)), tmp_path)
    data = importorskip("yt").load(f"{stem}{suffix}").all_data()
    kind = "PartType1" if suffix else "Halo"
    assert_same_particles(
        dark_matter(stem),
        data[kind, "particle_position"].to_value("Mpccm/h"),
        data[kind, "particle_velocity"].to_value("km/s"),
        data[kind, "particle_mass"].to_value("1e10*Msun/h"),
    )


def test_swiftsimio_reads_what_we_read(box, tmp_path):
    stem, _ = dialects.write("SWIFT", dialects.with_gas(box, slice(3000)), tmp_path)
    dark = importorskip("swiftsimio").load(f"{stem}.hdf5").dark_matter
    assert_same_particles(
        dark_matter(stem),
        0.7 * np.array(dark.coordinates.to_comoving().to("Mpc")),
        np.array(dark.velocities.to_physical().to("km/s")),
        0.7e-10 * np.array(dark.masses.to("Msun")),
    )


def test_pynbody_reads_a_real_file_as_we_do(reference_data):
    path = reference_data / "formats" / "test_g2_snap"
    theirs, ours = importorskip("pynbody").load(str(path)), halofly.read_snapshot(path)
    for family, array in zip((theirs.gas, theirs.dm, theirs.star), ours.particles, strict=True):
        np.testing.assert_array_equal(np.array(family["iord"]), array.id)
        np.testing.assert_allclose(np.array(family["pos"]), 1e3 * array.position, rtol=1e-6)
        np.testing.assert_allclose(np.array(family["mass"]), array.mass, rtol=1e-6)


def test_bigfile_reads_what_we_read(box, tmp_path):
    stem, _ = dialects.write("MP-Gadget", dialects.with_gas(box, slice(3000)), tmp_path)
    file = importorskip("bigfile").File(str(stem))
    mass = file["Header"].attrs["MassTable"][1]
    assert_same_particles(
        dark_matter(stem), file["1/Position"][:] / 1e3, file["1/Velocity"][:] / 0.5, mass
    )
