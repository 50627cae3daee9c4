"""The mistakes of a first hook each get a warning that names them, and right input gets none."""

import os
import re
import warnings

import halofly
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.boxes import EXAMPLE, HYDRO, cloud_in_cell
from support.launch import run


def step(box, mesh=None, particles=None, **options):
    """The catalogue, whose verdict must be what the log warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        finder = halofly.Finder(box.simulation, **options)
        found = finder.step(
            box.scale_factor, mesh, box.particles if particles is None else particles
        )
    doubts = set(found.header["InputCheck"].splitlines()) - {"passed"}
    assert doubts <= {str(one.message) for one in caught}
    return found


def verdict(*arguments, **options):
    return step(*arguments, **options).header["InputCheck"]


def scaled(box, position=1.0, velocity=1.0):
    return [
        halofly.Particles(
            one.position * position,
            one.velocity,
            one.mass,
            one.id,
            one.type,
            velocity_scale=one.velocity_scale * velocity,
        )
        for one in box.particles
    ]


def mesh_of(box, size=128, offset=0.0):
    mesh = 0
    for one in box.particles:
        mass = np.mean(one.mass) if len(one) else 0
        mesh += mass * cloud_in_cell(
            one.position / box.simulation.box_size - np.divide(offset, size), size
        )
    return mesh


def factor_in(message):
    return float(re.search(r"multiplied by ([-+.e\d]+\d|\d)", message)[1])


@pytest.fixture(scope="module")
def right(box):
    return step(box)


@pytest.fixture(scope="module")
def young():
    return halofly.read_snapshot(HYDRO)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda box: mesh_of(box).T, "order z, y, x"),
        (lambda box: mesh_of(box).swapaxes(0, 1), "order y, x, z"),
        (lambda box: mesh_of(box, offset=0.5), "sample_offset of 0.5"),
        (lambda box: mesh_of(box, offset=-1), "sample_offset of -1"),
        (lambda box: mesh_of(box, offset=[0, 0, 0.5]), "same moment and frame"),
        (lambda box: np.roll(mesh_of(box), 40, 0), "same moment and frame"),
        (lambda box: halofly.Mesh(mesh_of(box), assignment="ngp"), "assignment CIC"),
    ],
)
def test_a_mesh_that_does_not_fit_is_named_and_replaced(box, right, spoil, cause):
    found = step(box, spoil(box))
    assert cause in found.header["InputCheck"]
    np.testing.assert_array_equal(found["GroupMass"], right["GroupMass"])


def test_a_declared_offset_and_a_part_of_the_particles_fit(box, mesh128):
    assert verdict(box, halofly.Mesh(mesh_of(box, offset=0.5), sample_offset=0.5)) == "passed"
    assert verdict(box, halofly.Mesh(mesh128 / mesh128.mean() - 1, content="delta")) == "passed"
    some = halofly.Particles(box.particles[0].position[::3], mass=box.particles[0].mass)
    assert "mesh" not in verdict(box, mesh128, some)


def test_a_deconvolved_mesh_is_doubted(box, right, mesh128):
    window = np.sinc(np.fft.fftfreq(128)) ** 2
    sharp = np.fft.ifftn(np.fft.fftn(mesh128) / np.einsum("i,j,k", window, window, window)).real
    assert "deconvolved" in verdict(box, sharp, [])
    assert step(box, sharp).total_rows == right.total_rows


@pytest.mark.parametrize(
    ("factor", "name"),
    [(1000, "1/1000"), (1 / 31.40625, "the box's side"), (0.67, "1/h"), (1 / 0.67, "h")],
)
def test_positions_in_another_unit_get_their_factor(box, factor, name):
    (message,) = [
        line
        for line in verdict(box, None, scaled(box, position=factor)).splitlines()
        if "positions" in line
    ]
    assert factor_in(message) == approx(1 / factor, rel=0.01)
    assert f"about {name}" in message


def test_positions_need_not_be_wrapped(box):
    (own,) = box.particles
    drift = np.where(own.position > 28, -box.simulation.box_size, 0) * (own.id % 2)[:, None]
    assert verdict(box, None, halofly.Particles(own.position + drift, own.velocity)) == "passed"


@pytest.mark.parametrize(("factor", "name"), [(2**0.5, "sqrt(a)"), (1000, "1/1000"), (0.5, "1/a")])
def test_velocities_in_another_unit_get_their_factor(young, factor, name):
    message = verdict(young, None, scaled(young, velocity=factor))
    assert factor_in(message) == approx(1 / factor, rel=0.1)
    assert name in message.partition(";")[2].partition(";")[0]


def test_particles_at_rest_are_doubted(box):
    (own,) = box.particles
    assert "at rest" in verdict(box, None, halofly.Particles(own.position, 0 * own.velocity))


def test_each_catalogue_has_its_own_verdict(box, tmp_path):
    finder = halofly.Finder(box.simulation, output_dir=tmp_path)
    with pytest.warns(halofly.HaloflyWarning, match="speeds"):
        finder.step(0.98, particles=scaled(box, velocity=2))
    paths = [finder.step(a, particles=scaled(box, velocity=f)).path for a, f in ((0.99, 2), (1, 1))]
    assert [halofly.load(path).header["InputCheck"][:10] for path in paths] == [
        "the speeds",
        "passed",
    ]


def test_an_audit_of_no_haloes_claims_nothing(box, caplog):
    with caplog.at_level("INFO"):
        header = step(box, np.ones((128,) * 3), [], audit_every=1).header
    assert np.isnan([header["AuditCompleteness"], header["AuditPurity"]]).all()
    assert "audit" not in caplog.text


@pytest.mark.parametrize(
    "options", [{"min_mass": 1e12}, {"fine_mass": 1e9}, {"min_mass": 5e5}, {"fine_mass": 1e4}]
)
@pytest.mark.parametrize("has_particles", [True, False])
def test_a_mass_in_solar_units_is_refused(box, mesh128, options, has_particles):
    with pytest.raises(halofly.HaloflyError, match=r"Mass is .*1e10 Msun/h"):
        step(box, mesh128, box.particles if has_particles else [], **options)


@pytest.fixture(scope="module")
def epochs(box, young):
    """TreePM boxes, each with its right catalogue."""
    boxes = [box, young]
    if folder := os.environ.get("HALOFLY_REFERENCE_DATA"):
        names = (
            "deep1/snapshot_z7",
            "deep1/snapshot_z3",
            "wide1/snapshot_z1",
            "fine3/snapshot_a090",
        )
        boxes += [halofly.read_snapshot(f"{folder}/{name}.hdf5") for name in names]
    return [(one, step(one)) for one in boxes]


# Speeds that are wrong by less than this are within the scatter among real boxes.
LEAST_SEEN_FACTOR = 1.3


@settings(max_examples=30)
@given(
    st.integers(0, 5),
    st.sampled_from(["axes", "offset", "position", "velocity"]),
    st.sampled_from(["a", "root a", "h", "1000"]),
    st.sampled_from([1, -1]),
    st.permutations(range(3)),
)
def test_after_any_one_mistake_the_catalogue_is_right_or_doubted(
    epochs, which, mistake, name, power, axes
):
    box, right = epochs[which % len(epochs)]
    assert right.header["InputCheck"] == "passed"
    a, size = box.scale_factor, 2 * round(box.simulation.particle_count ** (1 / 3))
    factor = {"a": a, "root a": a**0.5, "h": box.simulation.hubble, "1000": 1000}[name] ** power
    if mistake == "axes":
        found = step(box, mesh_of(box, size).transpose(axes))
    elif mistake == "offset":
        found = step(box, mesh_of(box, size, power / 2))
    else:
        found = step(box, None, scaled(box, **{mistake: factor}))
    if found.header["InputCheck"] == "passed":
        is_unseen = mistake == "velocity" and factor != 1
        assert not is_unseen or 1 / LEAST_SEEN_FACTOR < factor < LEAST_SEEN_FACTOR
        assert found.total_rows == approx(right.total_rows, rel=0.1 if is_unseen else 0.02)


def test_no_reference_box_is_doubted(reference_data):
    paths = sorted(reference_data.glob("*/snapshot_*.hdf5"))
    assert len(paths) > 20
    for path in paths:
        box = halofly.read_snapshot(path)
        size = 2 * round(box.simulation.particle_count ** (1 / 3))
        assert verdict(box, mesh_of(box, size) if size <= 128 else None) == "passed", path


@pytest.mark.parametrize(
    ("mesh", "steps", "side"), [(48, 10, 24), (48, 5, 100), (96, 5, 24), (144, 20, 24)]
)
def test_no_pm_run_is_doubted(tmp_path, mesh, steps, side):
    """Its catalogues come from the mesh, and its snapshots do not say that gravity was soft."""
    options = ("--mesh", mesh, "--steps", steps, "--box", side, "--snapshots", "0.25,0.35,0.5,0.7")
    run(EXAMPLE, "--particles", 48, *options, "--output", tmp_path)
    catalogues = [halofly.load(path) for path in tmp_path.rglob("fof_subhalo_tab_*.hdf5")]
    catalogues += [halofly.find(path) for path in tmp_path.glob("snapshot*")]
    assert len(catalogues) >= steps + 5
    assert {one.header["InputCheck"] for one in catalogues} == {"passed"}
