"""What `halofly plot` draws."""

import dataclasses
import itertools
import sys

import halofly
import numpy as np
import pytest
from halofly.cli import main
from halofly.io.trees import linked_catalogues
from halofly.reports import plots
from halofly.reports.pictures import Slab
from halofly.reports.theory import MODELS, Theory
from halofly.scoring.references import read_reference
from halofly.scoring.statistics import BIN_DEX
from pytest import approx
from scipy.integrate import trapezoid
from support.analytic import SIMULATION, Nfw, with_background
from support.boxes import ROCKSTAR, SNAPSHOT
from support.launch import run


def call(*words):
    return main(["plot", *map(str, words)])


@pytest.fixture(scope="module")
def growing_run(tmp_path_factory):
    """The larger halo grows and crosses a face. It comes last, so that the other keeps its IDs."""
    folder = tmp_path_factory.mktemp("run")
    with halofly.Finder(SIMULATION, output_dir=folder, centres="peaks") as finder:
        for step in range(2):
            large = Nfw(2000 + 500 * step).sample((0.2 * step - 0.1, 8, 8))
            particles = with_background(Nfw(300).sample((20, 20, 20)), large)
            finder.step(0.95 + 0.05 * step, particles=particles)
    return folder


def test_circles_lie_on_the_density_in_a_slab_across_a_face(box):
    haloes = read_reference(ROCKSTAR)
    (axes,) = plots.projection(haloes, box, Slab(0, 1.0, 8.0), 200).axes
    x, side = haloes.position[:, 0], haloes.box_size
    wanted = (haloes.size >= 200) & ((x < 5) | (x > side - 3))
    centres = np.asarray(axes.collections[0].get_offsets())
    centres = centres[((centres >= 0) & (centres < side)).all(1)]
    assert len(centres) > 3
    assert centres == approx(haloes.position[wanted, 1:])
    image = axes.images[0].get_array()
    across, up = (centres / side * len(image)).astype(int).T
    assert (image[up, across] > np.percentile(image.data, 99)).all()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("y [Mpc/h]", "z [Mpc/h]")


def test_the_mass_function_integrates_to_the_count():
    haloes = read_reference(ROCKSTAR)
    sparse = dataclasses.replace(haloes, box_size=2 * haloes.box_size)
    left, right = plots.mass_function([haloes, sparse], ["a", "b"]).axes
    count = np.nansum(left.lines[0].get_ydata()) * BIN_DEX * haloes.box_size**3
    assert count == approx((haloes.size >= 25).sum())
    assert np.nanmean(right.lines[0].get_ydata()) == approx(1 / 8)


@pytest.mark.parametrize("largest", [30, 60, 300, 1000, 3000, 1e5])
@pytest.mark.parametrize("count", [1, 6])
def test_no_labels_of_a_mass_function_overlap(largest, count):
    haloes = read_reference(ROCKSTAR)
    labels = ["groups_012/fof_subhalo_tab_012.0.hdf5, z = 0.25"] * count
    figure = plots.mass_function([haloes.where(haloes.size < largest)] * count, labels)
    figure.draw_without_rendering()
    boxes = [figure.legends[0].get_window_extent()]
    for axes in figure.axes:
        low, high = axes.get_xlim()
        ticks = axes.get_xticklabels(which="both")
        shown = [one for one in ticks if one.get_text() and low <= one.get_position()[0] <= high]
        assert shown
        boxes += [one.get_window_extent() for one in (*shown, axes.xaxis.label, axes)]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


class TestTheory:
    @pytest.mark.parametrize("model", MODELS)
    def test_it_predicts_the_test_boxs_count(self, box, model):
        """Poisson's error is 9%, and so small a box lacks the longest waves."""
        universes = pytest.importorskip("colossus.cosmology.cosmology")
        former, haloes = universes.current_cosmo, read_reference(ROCKSTAR)
        mass = np.geomspace(100, 1e5, 200) * 1e10 * haloes.particle_mass
        density = Theory(0.81, model=model).mass_function(box.simulation.cosmology, 1, mass)
        count = trapezoid(density, np.log10(mass)) * haloes.box_size**3
        assert count == approx(haloes.at_least(100).sum(), rel=0.2)
        assert universes.current_cosmo is former

    def test_it_is_drawn_at_the_catalogues_time(self, growing_run, tmp_path, capsys):
        pytest.importorskip("colossus")
        first = linked_catalogues(growing_run)[0].path
        words = ("mass-function", first, growing_run, "--sigma8", 0.8)
        assert call(*words, "-o", tmp_path / "a.svg") == 0
        for redshift in ("0.05", "0 "):
            assert f"Tinker et al. 2008, z = {redshift}" in (tmp_path / "a.svg").read_text("utf-8")
        assert call(*words, "--omega-baryon", 0.9, "-o", tmp_path / "b.svg") == 1
        assert "give less than" in capsys.readouterr().err

    def test_what_it_lacks_is_named(self, growing_run, tmp_path, capsys, monkeypatch):
        monkeypatch.setitem(sys.modules, "colossus.cosmology", None)
        for words, cause in (
            ([growing_run, "--theory", "watson13"], "needs --sigma8"),
            ([growing_run, "--sigma8", "nan"], "--sigma8 is nan"),
            ([ROCKSTAR, "--sigma8", 0.8], "a catalogue of halofly"),
            ([growing_run, "--sigma8", 0.8], "pip install colossus"),
        ):
            assert call("mass-function", *words, "-o", tmp_path / "a.png") == 1
            assert cause in capsys.readouterr().err


def test_a_history_follows_its_track(growing_run):
    catalogues = linked_catalogues(growing_run)
    mass, _, motion = plots.history(catalogues).axes
    assert mass.lines[0].get_ydata() == approx([Nfw(n).mass * 1e10 for n in (2000, 2500)], rel=0.05)
    assert motion.lines[0].get_ydata() == approx([0, 0.2], abs=0.03)
    small = plots.history(catalogues, 1).axes[0].lines[0]
    assert small.get_ydata() == approx([Nfw(300).mass * 1e10] * 2, rel=0.05)


def test_each_plot_is_written(growing_run, tmp_path, capsys):
    odd_name = tmp_path / r"_$\x$.hdf5"
    odd_name.symlink_to(ROCKSTAR)
    assert call("projection", ROCKSTAR, "--snapshot", SNAPSHOT, "-o", tmp_path / "a.png") == 0
    assert call("projection", ROCKSTAR, "--thickness", 1e-9, "-o", tmp_path / "b.png") == 0
    assert call("mass-function", odd_name, "-o", tmp_path / "c.svg") == 0
    assert call("history", growing_run, "-o", tmp_path / "d.pdf") == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert odd_name.name in (tmp_path / "c.svg").read_text("utf-8")
    assert (tmp_path / "d.pdf").read_bytes().startswith(b"%PDF")
    assert call("history", growing_run, "-o", tmp_path / "d.pdf") == 1
    assert "pass --overwrite" in capsys.readouterr().err


def test_mistakes_are_named(growing_run, tmp_path, capsys):
    for words, name, cause in (
        (["history", growing_run, "--track", 99], "a.png", "no halo has the track 99"),
        (["history", growing_run], "a.doc", ".png, .pdf or .svg"),
        (["projection", ROCKSTAR, "--thickness", 0], "a.png", "must be positive"),
        (["projection", growing_run, "--snapshot", SNAPSHOT], "a.png", "another box"),
    ):
        assert call(*words, "-o", tmp_path / name) == 1
        assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_other_commands_load_neither_matplotlib_nor_scipy():
    code = "import sys, halofly.cli; print({'matplotlib', 'scipy'} & set(sys.modules))"
    assert run(sys.executable, "-c", code).stdout == "set()\n"
