"""Galaxies and subhaloes: their references, scores, control, report and tables."""

import dataclasses
import json
import shutil
import sys
import warnings

import h5py
import halofly
import numpy as np
import pytest
from halofly.cli import main
from halofly.io.subfind import read_subfind, subfind_membership
from halofly.methods.substructure.control import star_fof_galaxies
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from halofly.methods.substructure.scores import DISTANCE_BINS
from halofly.methods.substructure.subhaloes import Subhaloes, read_subhaloes
from halofly.workflows.evaluate import evaluate
from pytest import approx, importorskip
from support.boxes import ROCKSTAR
from support.launch import run
from support.substructure import substructure_scores


def call(*words):
    return main([str(word) for word in words])


def find(snapshot, method, folder, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", halofly.HaloflyWarning)
        return halofly.find(snapshot, method=method, output_dir=folder, **settings)


@pytest.fixture(scope="module")
def catalogue(clusters, tmp_path_factory):
    return find(
        clusters[0], "galaxies", tmp_path_factory.mktemp("run") / "<script>", member_ids=True
    )


@pytest.fixture
def arepo(tmp_path):
    """Two groups and three subhaloes in kpc/h. The last of three pieces is empty."""

    def by_type(dark, stars):
        return np.array([[0, one, 0, 0, other, 0] for one, other in zip(dark, stars, strict=True)])

    groups = {
        "GroupPos": [[100.0, 5000, 5000], [9000, 9000, 9000]],
        "Group_R_Mean200": [1000.0, 200],
        "GroupLenType": by_type([600, 60], [155, 0]),
        "GroupFirstSub": [0, 2],
    }
    subhaloes = {
        "SubhaloPos": [[100.0, 5000, 5000], [19800, 5000, 5000], [9000, 9000, 9000]],
        "SubhaloLenType": by_type([500, 40, 50], [120, 30, 0]),
        "SubhaloMassType": by_type([50.0, 4, 5], [1.2, 0.3, 0]),
        "SubhaloHalfmassRadType": by_type([400.0, 70, 80], [60, 5, 0]),
        "SubhaloGrNr": [0, 0, 1],
    }
    header = {"BoxSize": 2e4, "Time": 0.5, "Omega0": 0.3, "UnitLength_in_cm": 3.085678e21}
    for piece in range(3):
        with h5py.File(tmp_path / f"fof_subhalo_tab_005.{piece}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(header, NumFiles=3)
            for name, columns in (("Group", groups), ("Subhalo", subhaloes)):
                table = file.create_group(name)
                if piece < 2:
                    rows = slice(1, None) if piece else slice(1)
                    table.update({column: values[rows] for column, values in columns.items()})
    return tmp_path / "fof_subhalo_tab_005.1.hdf5"


def test_arepos_pieces_are_read_in_our_units(arepo):
    galaxies, subhaloes = (
        read_subhaloes(arepo, "galaxies"),
        read_subhaloes(arepo.parent, "subhaloes"),
    )
    assert (galaxies.box_size, galaxies.scale_factor) == approx((20, 0.5))
    assert galaxies.position == approx(np.array([[0.1, 5, 5], [19.8, 5, 5]]))
    assert galaxies.size.tolist() == [120, 30]
    assert galaxies.mass == approx([1.2, 0.3])
    assert galaxies.radius == approx([0.06, 0.05])
    assert subhaloes.size.tolist() == [500, 40, 50]
    assert subhaloes.is_satellite.tolist() == [False, True, False]
    assert subhaloes.host_distance == approx([0, 0.3, 0])


def test_membership_skips_the_rest_of_each_group(arepo):
    expected = np.repeat([0, 1, -1, 2, -1, -2], [500, 40, 60, 50, 10, 7])
    assert subfind_membership(read_subfind(arepo)[0], 1, 667).tolist() == expected.tolist()


@pytest.mark.parametrize("kind", [0, 1, 4])
def test_membership_agrees_with_gadgets_offsets(reference_data, kind):
    path = reference_data / "hydro1" / "fof_subhalo_tab_z1.hdf5"
    expected = np.full(10**5, -2)
    with h5py.File(path) as file:
        for table in ("Group", "Subhalo"):
            runs = (file[f"{table}/{table}{name}Type"][:, kind] for name in ("Offset", "Len"))
            for row, (start, length) in enumerate(zip(*runs, strict=True)):
                expected[start : start + length] = row if table == "Subhalo" else -1
    assert (expected >= 0).any()
    np.testing.assert_array_equal(subfind_membership(read_subfind(path)[0], kind, 10**5), expected)


def test_scores_of_a_known_case(arepo):
    """The satellite is missed, and a false one lies at 0.7 of the host's radius."""
    true = read_subhaloes(arepo, "subhaloes")
    position = np.array([[0.1, 5, 5], [19.4, 5, 5], [9, 9, 9]])
    found = Subhaloes(
        "ours", 20, 0.5, position, np.array([400, 40, 50]), np.full(3, 0.05), np.zeros(3, bool),
        np.full(3, np.nan),
    )  # fmt: skip
    scores = substructure_scores(found, true, "subhaloes")
    assert {name: value for name, value in scores.items() if value} == {
        "reference_32": 1, "purity_32": 0.6667, "count_ratio_32": 1, "purity_100": 1,
        "count_ratio_100": 1, "reference_32_r0.25-0.5": 1, "found_32_r0.5-1": 1,
    }  # fmt: skip
    assert scores["completeness_32_r0.25-0.5"] == scores["purity_32_r0.5-1"] == 0
    assert "completeness_32_r0-0.1" not in scores


@pytest.mark.parametrize("method", ["galaxies", "subhaloes"])
def test_an_empty_catalogue_gets_a_report(arepo, tmp_path, method):
    true = read_subhaloes(arepo, method)
    scores = evaluate(true.where(true.size < 0), arepo, tmp_path / "report", method=method)
    assert scores["completeness_100"] == scores["purity_100"] == 0
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    assert "has a match" in page
    assert "synthetic" not in page


def test_the_control_centres_groups_across_a_face(clusters):
    position = np.full((22, 3), 5.0)
    position[:12, 0] = np.arange(-5, 7) * 0.015 % 18
    position[12:21, 1], position[21, 2] = 9, 9
    mass = np.append(7.0, np.ones(21))
    stars = halofly.Particles(position, mass=mass, type=4)
    snapshot = dataclasses.replace(halofly.read_snapshot(clusters[0]), particles=[stars])
    galaxies = star_fof_galaxies(snapshot)
    assert (galaxies.size.tolist(), galaxies.mass) == ([12], approx([18]))
    assert galaxies.position[0] == approx([18 - 0.02, 5, 5])
    assert len(star_fof_galaxies(snapshot, 0.01).size) == 0
    with pytest.raises(halofly.HaloflyError, match="no stars"):
        star_fof_galaxies(dataclasses.replace(snapshot, particles=[]))


def test_the_report_shows_the_control_and_says_synthetic(clusters, catalogue, tmp_path, capsys):
    assert (
        call("evaluate", catalogue.path, clusters[1], "-o", tmp_path, "--snapshot", clusters[0])
        == 0
    )
    assert "synthetic galaxies of 20 stars or more" in capsys.readouterr().out
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert scores["completeness_20"] > scores["fof_completeness_20"] == approx(0.719, abs=0.005)
    assert (
        sum(scores[f"reference_20_r{span}"] for span in DISTANCE_BINS) == scores["reference_20"] - 3
    )
    assert evaluate(catalogue, clusters[1]).items() < scores.items()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 4
    assert "against a synthetic reference" in page
    assert f"{scores['purity_20']:.3f} ({scores['fof_purity_20']:.3f})" in page
    assert "<script" not in page


def test_the_hosts_can_still_be_scored(catalogue):
    assert evaluate(catalogue.path, catalogue, method="haloes")["completeness_200"] == 1


@pytest.mark.parametrize(
    ("box", "time", "method"), [("hydro1", "z1", "galaxies"), ("fine3", "z0", "subhaloes")]
)
def test_scores_agree_with_the_independent_scorer(reference_data, tmp_path, box, time, method):
    scorer = reference_data.parent / "tools" / "score.py"
    if not scorer.exists():
        pytest.skip("there is no tools/score.py beside the reference data")
    snapshot, reference = (
        reference_data / box / f"{stem}_{time}.hdf5" for stem in ("snapshot", "fof_subhalo_tab")
    )
    found = find(snapshot, method, tmp_path)
    theirs = json.loads(run(sys.executable, scorer, method, found.path, reference).stdout)
    ours = evaluate(tmp_path, reference)
    assert {
        name: value for name, value in ours.items() if "_r" not in name.replace("_ratio", "")
    } == theirs


def test_unfit_references_are_refused(clusters, catalogue, arepo, tmp_path):
    other_snapshot, other_box = write_mock_clusters(tmp_path / "other", 102)
    earlier, starless = (
        shutil.copy(clusters[1], tmp_path / name) for name in ("z1.hdf5", "dark.hdf5")
    )
    with h5py.File(earlier, "r+") as file:
        file["Header"].attrs["Time"] = 0.5
    with h5py.File(starless, "r+") as file:
        file["Subhalo/SubhaloLenType"][:, 4] = 0
    (listing := tmp_path / "halos_0.0.ascii").write_text("#id num_p mvir\n")
    for reference, options, cause in (
        (arepo, {}, "another box.*side is 20"),
        (other_box, {}, "another box.*largest galaxies"),
        (earlier, {}, "another redshift"),
        (starless, {}, "has no stars.*--method"),
        (ROCKSTAR, {}, "Rockstar.*--method haloes"),
        (listing, {}, "Rockstar.*--method haloes"),
        ("fof", {}, "host haloes only"),
        (clusters[0], {}, "holds no subhaloes"),
        (clusters[1], {"snapshot": other_snapshot}, "snapshot is of another box"),
        (clusters[1], {"method": "subhaloes"}, "has no subhaloes; find them"),
        (clusters[1], {"method": "haloes"}, "synthetic and lists no halo masses"),
        (clusters[1], {"method": "voids"}, "unknown method"),
    ):
        with pytest.raises(halofly.HaloflyError, match=cause):
            evaluate(catalogue, reference, tmp_path / "report", **options)
    assert not (tmp_path / "report").exists()


def test_the_subhalo_table_holds_properties_alone(catalogue):
    count, columns = len(catalogue["SubhaloPos"]), catalogue.flat_columns("Subhalo")
    assert repr(catalogue) == f"<Catalogue of 3 haloes and {count} galaxies at a = 1>"
    assert {len(values) for values in columns.values()} == {count}
    assert not [name for name in columns if "Offset" in name]
    assert all(name.startswith("Group") for name in catalogue.flat_columns())
    with pytest.raises(halofly.HaloflyError, match="unknown table"):
        catalogue.flat_columns("SubhaloLinks")
    importorskip("pandas")
    assert catalogue.to_pandas("Subhalo").attrs["units"]["SubhaloPos_2"] == "Mpc/h"
    importorskip("astropy")
    assert catalogue.to_astropy("Subhalo")["SubhaloVmax"].unit == "km/s"


def test_galaxies_are_exported_and_plotted(catalogue, tmp_path):
    folder = catalogue.path.parents[1]
    assert call("export", folder, "--format", "csv") == 0
    table = np.genfromtxt(folder / "galaxies_101.csv", delimiter=",", names=True)
    assert table["SubhaloMass"] == approx(catalogue["SubhaloMass"])
    assert call("plot", "projection", folder, "--thickness", 9, "-o", tmp_path / "slab.png") == 0
