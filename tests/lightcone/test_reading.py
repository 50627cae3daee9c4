"""The PM example's light cone: its counts, its parts, its exports and its plots."""

import json
import math
import shutil

import h5py
import halofly
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from halofly.io.cone_reader import Selection
from halofly.io.cone_shells import stored_shells
from halofly.reports.cone_counts import expected_counts, nearest_counted_mass
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from support.boxes import EXAMPLE, ROOT, assert_same_columns
from support.clumps import call
from support.cones import keys_of
from support.launch import run

pytestmark = pytest.mark.filterwarnings("error::halofly.HaloflyWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cone")
    text = (ROOT / "examples/demo/halofly.txt").read_text().replace("0 0.15", "0 0.4")
    (folder / "halofly.txt").write_text(text.replace("Angle 20", "Angle 8"))
    run(EXAMPLE, "--steps", 12, "--settings", folder / "halofly.txt", "--output", folder, ranks=2)
    return folder


@pytest.fixture(scope="module")
def cone(folder):
    return halofly.load_lightcone(folder)


def test_no_track_is_seen_twice_in_a_copy(cone):
    assert len(set(keys_of(cone))) == cone.total_rows > 20_000


def test_counts_show_no_feature_at_the_steps_edges(folder, cone):
    """The box repeats hundreds of times, so the Poisson error of its own count matters most."""
    shells = stored_shells(folder)
    least = nearest_counted_mass(shells, 30 * cone.header["ParticleMass"])
    distance = np.linalg.norm(cone["Pos"], axis=1)[cone["Mass"] >= least]
    found, expected = np.zeros((2, 5))
    for shell in shells[1:]:
        edges = np.linspace(shell.header["ShellNear"], shell.header["ShellFar"], 6)
        found += np.histogram(distance, edges)[0]
        expected += expected_counts(shells, edges, least)
    in_box = np.sum(halofly.load(folder)["GroupMass"] >= least)
    assert found / expected == pytest.approx(1, abs=in_box**-0.5)
    assert found.sum() == pytest.approx(expected.sum(), rel=0.01)


@settings(max_examples=15, phases=[Phase.generate])
@given(
    redshifts=st.lists(st.floats(0, 0.5), min_size=2, max_size=2).map(sorted),
    least=st.floats(0, 3000),
    patch=st.tuples(st.floats(10, 30), st.floats(0, 20), st.floats(0.1, 10)),
)
def test_a_part_is_what_a_mask_of_the_whole_gives(folder, cone, redshifts, least, patch):
    part = halofly.load_lightcone(
        folder, redshifts=redshifts, masses=(least, math.inf), patch=patch, columns=["Pos", "Row"]
    )
    apart = SkyCoord(cone["RA"], cone["Dec"], unit="deg").separation(
        SkyCoord(*patch[:2], unit="deg")
    )
    held = (cone["Redshift"] >= redshifts[0]) & (cone["Redshift"] <= redshifts[1])
    held &= (cone["Mass"] >= least) & (apart.deg <= patch[2])
    assert_same_columns(part, {name: cone[name][held] for name in ("Pos", "Row")})


@pytest.mark.parametrize("part", [{"masses": (5000, math.inf)}, {"patch": (26, 14, 0.3)}], ids=str)
def test_a_small_part_reads_few_rows(folder, part):
    read = stored = 0
    for path in folder.glob("lightcone/*/*.hdf5"):
        with h5py.File(path) as file:
            read += sum(
                run.stop - run.start for run in Selection.of(**part).runs_in(file["GroupBlocks"])
            )
            stored += len(file["Group"].get("Row", ()))
    assert 0 < read < stored / 2


def test_tables_and_exports_hold_the_same_rows(folder, cone, tmp_path):
    assert str(cone.to_astropy()["Pos"].unit) == "Mpc / littleh"
    flags = ["--format", "fits", "--format", "parquet", "-o", tmp_path]
    assert call("export", folder, *flags) == 0
    with fits.open(tmp_path / "lightcone_haloes.fits") as (_, table):
        assert (table.columns["Pos"].unit, table.header["Omega0"]) == ("Mpc/littleh", 0.3186)
        for name, values in cone.items():
            np.testing.assert_array_equal(table.data[name], values)
    table = parquet.read_table(tmp_path / "lightcone_haloes.parquet")
    assert table.to_pandas().equals(cone.to_pandas())
    assert json.loads(table.schema.metadata[b"units"]) == cone.units
    assert call("export", folder, *flags) == 1
    assert call("export", folder, *flags, "--overwrite", "--redshifts", 0, 0.1) == 0
    assert len(fits.getdata(tmp_path / "lightcone_haloes.fits")) == np.sum(cone["Redshift"] <= 0.1)


@pytest.mark.parametrize("kind", ["sky", "wedge", "redshifts"])
def test_plots(folder, tmp_path, kind, capsys):
    assert call("plot", kind, folder, "--min-mass", 300, "-o", tmp_path / "plot.png") == 0
    assert (tmp_path / "plot.png").stat().st_size > 20_000
    assert call("plot", kind, folder, "--redshifts", 2, 3, "-o", tmp_path / "empty.png") == 1
    assert "widen them" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        ({"table": "Subhalo"}, "run with the setting Follow"),
        ({"columns": ["Masses"]}, "no column 'Masses'"),
        ({"redshifts": (1, 0)}, "the least and then the most"),
        ({"masses": 100}, "the least and then the most"),
        ({"patch": (0, 100, 1)}, "its RA, its Dec and its radius"),
        ({"observer": 1}, "give 0 to 0"),
    ],
)
def test_a_wrong_request_is_refused(folder, wanted, words):
    with pytest.raises(halofly.HaloflyError, match=words):
        halofly.load_lightcone(folder, **wanted)


def test_a_damaged_cone_is_never_read_in_silence(folder, cone, tmp_path):
    with pytest.raises(halofly.HaloflyError, match="holds no light cone"):
        halofly.load_lightcone(tmp_path)
    first, second, *_, last = sorted(
        shutil.copytree(folder / "lightcone", tmp_path / "c").iterdir()
    )
    (last / "part.0.hdf5").unlink()
    with pytest.warns(halofly.HaloflyWarning, match="is not whole"):
        assert halofly.load_lightcone(tmp_path / "c").total_rows < cone.total_rows
    last.rmdir()
    (second / "part.0.hdf5").unlink()
    with pytest.raises(halofly.HaloflyError, match="lacks some of its files"):
        halofly.load_lightcone(tmp_path / "c")
    second.rmdir()
    with pytest.warns(halofly.HaloflyWarning, match="has no rows from z ="):
        halofly.load_lightcone(tmp_path / "c")
    with h5py.File(first / "part.0.hdf5", "r+") as file:
        file["Halofly"].attrs["LightconeVersion"] = 999
    with pytest.raises(halofly.HaloflyError, match="upgrade halofly"):
        halofly.load_lightcone(tmp_path / "c")
