"""The sets `baryons` and `profiles` against direct sums and Subfind, on any ranks and threads."""

import shutil
from pathlib import Path

import h5py
import halofly
import numpy as np
import pytest
from scipy.spatial import cKDTree
from support.boxes import HYDRO, assert_same_columns, joined
from support.direct_columns import FIELDS, about, direct_columns, of_stars, only, read_gadget
from support.known_misses import known_miss
from support.launch import HALOFLY, on_ranks, run

BOTH = "baryons, profiles"
SETS = Path(halofly.__file__).with_name("column_sets")


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    """The test box, with made-up values for the fields that it lacks, and with black holes."""
    path = shutil.copy(HYDRO, tmp_path_factory.mktemp("fields") / "snapshot.hdf5")
    random = np.random.default_rng(3)
    with h5py.File(path, "r+") as file:
        header, gas, stars = file["Header"].attrs, file["PartType0"], file["PartType4"]
        counts = header["NumPart_Total"]
        for name in list(stars):
            values = stars.pop(name)[:]
            stars[name], file[f"PartType5/{name}"] = np.delete(values, np.s_[::50], 0), values[::50]
        counts[4:] = len(stars["Masses"]), len(file["PartType5/Masses"])
        header.update(NumPart_Total=counts, NumPart_ThisFile=counts)
        gas["StarFormationRate"] = random.normal(0, 1, counts[0])
        gas["Metallicity"] = random.uniform(0, 0.02, counts[0])
        stars["Metallicity"] = random.uniform(0, 0.02, counts[4])
        stars["StellarFormationTime"] = random.uniform(0.1, header["Time"], counts[4])
    return path


@pytest.fixture(scope="module")
def found(snapshot):
    return halofly.find(snapshot, properties=BOTH, follow=True)


def added_to(catalogue, snapshot, **settings):
    return set(catalogue) - set(halofly.find(snapshot, **settings))


def assert_direct_sums(snapshot, catalogue, added, every):
    particles, direct = read_gadget(snapshot), {}
    for table in ("Group", "Subhalo")[: 1 + catalogue.has_subhaloes]:
        count = len(catalogue[f"{table}Mass"])
        rows = np.union1d(np.arange(10), np.arange(0, count, every))
        for name, values in direct_columns(particles, catalogue, table, rows).items():
            direct[name] = rows, values
    assert added <= set(direct)
    for name in added:
        rows, values = direct[name]
        ours = catalogue[name][rows].astype("f8")
        if name.endswith("KappaCorot"):  # Two stars about the centre define no axis.
            enough = catalogue[name.replace("KappaCorot", "LenType")][rows, 4] > 2
            ours, values = ours[enough], values[enough]
        # Sums that cancel are held to the size of their terms.
        least = 1e-3 if "Vel" in name else 1e-5 if "Momentum" in name else 1e-8 * ("Rad" in name)
        tolerance = 0 if name.endswith("ID") else 1e-4
        np.testing.assert_allclose(ours, values, rtol=tolerance, atol=least, err_msg=name)


def test_every_column_is_a_direct_sum(snapshot, found):
    added = added_to(found, snapshot, follow=True)
    assert len(added) > 50
    assert all(np.isfinite(found[name]).any() for name in added)
    assert_direct_sums(snapshot, found, added, every=9)


@pytest.mark.parametrize(("epoch", "method"), [("z0", "haloes"), ("z1", "galaxies")])
def test_every_column_is_a_direct_sum_in_a_real_run(reference_data, epoch, method):
    path = reference_data / "hydro1" / f"snapshot_{epoch}.hdf5"
    settings = {"method": method, "follow": method == "haloes"}
    catalogue = halofly.find(path, properties=BOTH, **settings)
    assert_direct_sums(path, catalogue, added_to(catalogue, path, **settings), every=3)


@pytest.fixture(scope="module", params=["z0", "z1"])
def over_subfind(reference_data, request):
    """The medians of our values over Subfind's, for galaxies of 20 stars or more."""
    path = reference_data / "hydro1" / f"snapshot_{request.param}.hdf5"
    ours = halofly.find(path, properties="baryons", follow=True)
    with h5py.File(path.with_name(f"fof_subhalo_tab_{request.param}.hdf5")) as file:
        large = file["Subhalo/SubhaloLenType"][:, 4] >= 20
        theirs = {name: one[:][large] for name, one in file["Subhalo"].items()}
    box, a = ours.header["BoxSize"], ours.header["Time"]
    apart, rows = cKDTree(ours["SubhaloPos"], boxsize=box).query(theirs["SubhaloPos"] % box)
    theirs, rows = only(theirs, apart < 0.02), rows[apart < 0.02]
    assert len(rows) >= 50
    p, owners = read_gadget(path), np.concatenate(ours.subhalo_membership)
    recentred = [
        of_stars(about(p, (owners == row) & (p["type"] == 4), centre, 0, box), a)
        for row, centre in zip(rows, theirs["SubhaloPos"], strict=True)
    ]
    radii, forming = theirs["SubhaloHalfmassRadType"][:, 4] / a, theirs["SubhaloSFR"] > 0
    ratios = {
        "SFR": ours["SubhaloSFR"][rows][forming] / theirs["SubhaloSFR"][forming],
        "stars": ours["SubhaloMassType"][rows, 4] / theirs["SubhaloMassType"][:, 4],
        "radius": ours["SubhaloStellarHalfmassRad"][rows] / radii,
        "radius about Subfind's centre": [one["StellarHalfmassRad"] for one in recentred] / radii,
    }
    medians = {name: np.median(values) for name, values in ratios.items()}
    print(len(rows), medians)
    return medians


def test_the_medians_are_subfinds(over_subfind):
    for name, ratio in over_subfind.items():
        assert ratio == pytest.approx(1, abs=0.11 if name == "radius" else 0.02), name


@known_miss(
    "the galaxies are half a softening wide, and centres differ",
    bound=test_the_medians_are_subfinds,
)
def test_the_stellar_radii_are_subfinds(over_subfind):
    assert over_subfind["radius"] == pytest.approx(1, abs=0.02)


def tables_of_the_sets():
    text = "\n".join(path.read_text() for path in sorted(SETS.glob("*.toml")))
    return ["[" + table for table in text.split("\n[")[1:]]


def test_each_column_needs_only_the_fields_that_it_declares(snapshot, found, tmp_path):
    box, seen = halofly.read_snapshot(snapshot, fields=FIELDS), set()
    offered = [(one.fields, one.thermal_energy) for one in box.particles]
    plain = set(halofly.find(snapshot))
    for table in tables_of_the_sets():
        (tmp_path / "one.toml").write_text(table)
        with halofly.Finder(box.simulation, properties=tmp_path / "one.toml") as finder:
            for particles, (fields, _) in zip(box.particles, offered, strict=True):
                wanted = [name for name in fields if finder.wants_field(box.scale_factor, name)]
                particles.fields = {name: fields[name] for name in wanted}
            alone = finder.step(box.scale_factor, particles=box.particles)
        for name in set(alone) - plain:
            np.testing.assert_array_equal(alone[name], found[name], err_msg=name)
            seen.add(name)
    assert seen == {name for name in added_to(found, snapshot, follow=True) if "Group" in name}


def columns_and_rounds(comm, snapshot, settings):
    box = halofly.read_snapshot(snapshot, comm, fields=FIELDS)
    with halofly.Finder(box.simulation, comm, follow=True, **settings) as finder:
        before = finder.traffic["collectives"]
        catalogue = finder.step(box.scale_factor, particles=box.particles)
        return dict(catalogue), finder.traffic["collectives"] - before


@pytest.mark.parametrize(("ranks", "threads"), [(2, 3), (5, 1)])
def test_any_ranks_give_the_same_bits_in_few_more_rounds(snapshot, found, ranks, threads):
    parts = on_ranks(ranks, columns_and_rounds, snapshot, {"properties": BOTH, "threads": threads})
    assert_same_columns(joined([columns for columns, _ in parts]), found)
    (_, plain), *_ = on_ranks(ranks, columns_and_rounds, snapshot, {})
    assert parts[0][1] <= plain + 4


def test_a_dump_holds_the_fields(snapshot, found, tmp_path):
    time = found.header["Time"]
    halofly.find(snapshot, properties=BOTH, follow=True, output_dir=tmp_path, dump_at=time)
    assert_same_columns(halofly.replay(*tmp_path.glob("dump/*.hdf5")), found)
    stored = halofly.load(tmp_path)
    assert stored.units == found.units
    assert stored.to_astropy()["GroupSFR"].unit == "Msun/yr"
    assert stored.to_astropy()["GroupEntropyProfile"].unit == "keV cm2"


@pytest.fixture(scope="module")
def folder(snapshot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    run(HALOFLY, "find", snapshot, "--properties", BOTH, "-o", folder)
    return folder


@pytest.mark.parametrize("plot", ["stellar-mass", "gas-fraction", "star-formation", "profiles"])
def test_the_first_plots(folder, tmp_path, plot):
    run(HALOFLY, "plot", plot, folder, "-o", tmp_path / "plot.svg")
    assert ("NFW, c = " if plot == "profiles" else " objects at z = 1") in (
        tmp_path / "plot.svg"
    ).read_text()


def test_a_plot_names_the_set_that_it_lacks(tmp_path):
    halofly.find(HYDRO, output_dir=tmp_path)
    failed = run(HALOFLY, "plot", "profiles", tmp_path, "-o", tmp_path / "plot.png", expect=1)
    assert "Properties profiles" in failed.stderr


def test_the_fit_finds_an_exact_nfw_profile():
    from halofly.reports.baryon_plots import fit_nfw
    from scipy.integrate import quad

    edges = np.geomspace(0.03, 3, 21)
    within = np.array([quad(lambda r: r / (1 + 7 * r) ** 2, 0, edge)[0] for edge in (*edges, 1)])
    masses = 0.8 * np.diff(within[:-1]) / within[-1]
    assert fit_nfw(edges, masses, edges[1:] < 1) == pytest.approx((7, 0.8), rel=1e-4)
