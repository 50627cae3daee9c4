"""A catalogue in several files, in the tools that read Gadget's."""

import halofly
import numpy as np
import pytest
from halofly.methods.substructure.mock_clusters import write_mock_clusters
from pytest import approx, importorskip
from support.launch import HALOFLY, run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module", params=["three files", "more files than haloes"])
def result(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pieces")
    snapshot, reference = write_mock_clusters(folder, 7)
    reference.unlink()  # Or pynbody would prefer it.
    files = 3 if request.param == "three files" else 40
    flags = ("--method", "galaxies", "--member-ids", "--num-files-per-catalogue", files)
    run(HALOFLY, "find", snapshot, "-o", folder / "out", *flags)
    catalogue = halofly.load(folder / "out")
    assert 3 <= catalogue.total_rows < 40
    return str(snapshot), folder / "out", catalogue


def test_yt(result):
    *_, catalogue = result
    dataset = importorskip("yt").load(str(catalogue.path))
    data = dataset.all_data()
    for table in ("Group", "Subhalo"):
        # yt reads the files in the order of their names, so the tenth before the second.
        order = np.argsort(data[table, "particle_identifier"])
        positions = data[table, "particle_position"].to_value("Mpccm/h")[order]
        assert positions == approx(catalogue[f"{table}Pos"], rel=1e-5)
    members = np.split(catalogue["ID"], np.cumsum(catalogue["GroupLen"]))
    for row in range(catalogue.total_rows):
        assert dataset.halo("Group", row)["Group", "member_ids"].tolist() == members[row].tolist()


def test_illustris_python(result):
    _, folder, catalogue = result
    groupcat = importorskip("illustris_python").groupcat
    for load, name in ((groupcat.loadHalos, "GroupPos"), (groupcat.loadSubhalos, "SubhaloPos")):
        np.testing.assert_array_equal(load(str(folder), 7)[name], catalogue[name])


def test_pynbody(result):
    path, _, catalogue = result
    snapshot = importorskip("pynbody").load(path)
    stem = str(catalogue.path).removesuffix(".0.hdf5")
    for name in ("GroupMass", "SubhaloMass"):
        objects = snapshot.halos(filename=stem, subhalos=name == "SubhaloMass")
        assert np.array(objects.get_properties_all_halos()[name]) == approx(catalogue[name])
