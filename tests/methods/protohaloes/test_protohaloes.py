"""The method protohaloes, against NumPy's perturbation theory and a real box."""

import json

import halofly
import numpy as np
import pytest
import torch
from halofly import _core
from halofly.methods.protohaloes.network import ProtohaloNetwork
from halofly.nn.head import Head
from halofly.nn.model_file import export_model, read_metadata, read_weights, shipped_model
from scipy.integrate import solve_ivp
from scipy.ndimage import fourier_gaussian
from support.boxes import ICS, ROCKSTAR, SNAPSHOT
from support.known_misses import known_miss
from support.launch import HALOFLY, run
from support.linear import START, gaussian_field, lattice_particles, simulation, waves, zeldovich

pytestmark = pytest.mark.filterwarnings("ignore:.*the model was trained on")
SIDE = 33


def finder_for(side=SIDE):
    return halofly.Finder(simulation(side), method="protohaloes", site_mask=True)


@pytest.fixture(scope="module")
def predicted():
    return finder_for().step(START, particles=lattice_particles(gaussian_field(SIDE)))


def test_the_commands_predict_and_score_a_real_box(tmp_path):
    found = run(HALOFLY, "find", ICS, "--method", "protohaloes", "--site-mask", "-o", tmp_path)
    assert "haloes at a = 1 " in found.stdout
    report = tmp_path / "report"
    run(HALOFLY, "evaluate", tmp_path, ROCKSTAR, "--snapshot", SNAPSHOT, "-o", report)
    assert (report / "report.html").read_text().count("<img") == 5
    scores = json.loads((report / "scores.json").read_text())
    assert scores["control_dice"] == pytest.approx(0.774, abs=0.002)
    assert scores["dice"] > scores["control_dice"]


def test_the_channels_are_those_of_numpy():
    delta, (k, squared) = gaussian_field(SIDE), waves(SIDE)
    ours = _core.protohalo_input(simulation(SIDE), START, [lattice_particles(delta)], "", False)

    def field(kernel, radius):
        modes = np.fft.fftn(delta) * np.exp(-squared * radius**2 / 2)
        return np.fft.ifftn(kernel * modes, axes=(-3, -2, -1)).real

    expected = [*zeldovich(delta - field(1, 6)), *(field(1, r) for r in (0, 1, 2, 4, 8, 16))]
    for radius in (1, 2, 4, 8):
        tide = field(k[:, None] * k / squared - np.eye(3)[..., None, None, None] / 3, radius)
        shear, determinant = np.linalg.norm(tide, axis=(0, 1)), np.linalg.det(tide.T).T
        slope = radius * np.linalg.norm(field(1j * k, radius), axis=0)
        expected += [shear, determinant / shear**2, slope]
    np.testing.assert_allclose(ours[:-1], expected, atol=1e-3)


def test_tiles_give_what_the_periodic_box_of_training_does():
    own, network = lattice_particles(gaussian_field(68)), ProtohaloNetwork()
    network.load_state_dict(read_weights(shipped_model("protohaloes")))
    cube = np.stack(_core.protohalo_input(simulation(68), START, [own], "", False), -1)
    with torch.no_grad():
        whole = network.outputs(torch.tensor(cube), is_periodic=True)[0].sigmoid()
    assert whole.std() > 0.1
    ours = finder_for(68).step(START, particles=own)["SiteProbability"]
    np.testing.assert_allclose(ours, whole, atol=1e-3)


def test_the_linear_field_comes_from_the_displacements(predicted):
    np.testing.assert_allclose(predicted["SiteDelta"], gaussian_field(SIDE), atol=1e-3)


def test_growth_follows_its_differential_equation():
    def slope(a, growth):
        omega = 0.3 / (0.3 + 0.7 * a**3)
        return growth[1], 1.5 * omega * growth[0] / a**2 - (3 - 1.5 * omega) * growth[1] / a

    factor = solve_ivp(slope, (0.01, 0.8), (1, 100), rtol=1e-9).y[0, -1]
    box = halofly.Simulation(8.0, 16**3, 0.3, 0.7, 0.7)
    finder = halofly.Finder(box, method="protohaloes", site_mask=True, predict_at=0.8)
    found = finder.step(0.01, halofly.Mesh(gaussian_field(16) / factor, content="delta"))
    np.testing.assert_allclose(found["SiteDelta"], gaussian_field(16), atol=1e-3)
    assert found.header["Time"] == 0.8


@pytest.mark.parametrize("is_delta", [True, False])
def test_a_mesh_gives_what_the_particles_do(predicted, is_delta):
    cells = START * gaussian_field(SIDE)
    mesh = halofly.Mesh(
        cells if is_delta else 7 * (1 + cells), content="delta" if is_delta else "density"
    )
    found = finder_for().step(START, mesh)
    assert found.total_rows == predicted.total_rows > 20
    np.testing.assert_allclose(found["GroupMass"], predicted["GroupMass"], rtol=1e-3)
    np.testing.assert_allclose(found["GroupPos"], predicted["GroupPos"], atol=0.02)


def test_the_heads_correction_turns_with_the_box():
    """Flipped and with its axes changed round, the same field gives the same motions."""
    delta, spheres = gaussian_field(32), np.array([[5.3, 20.1, 11.7, 2.2], [30.6, 1.2, 9.4, 4.1]])
    head = Head.from_text(read_metadata(shipped_model("protohaloes"))["motion_head"])

    def corrections(field, spheres):
        given = (simulation(32), START, [lattice_particles(field)], "")
        _, hints, inputs = map(torch.tensor, _core.patch_motions(*given, spheres.tolist()))
        return (head(inputs).view(len(spheres), 2, -1) @ hints).detach().numpy()

    turned = np.roll(delta[::-1], 1, 0).transpose(1, 2, 0)
    ours = corrections(turned, (spheres * [-1, 1, 1, 1])[:, [1, 2, 0, 3]])
    wanted = (corrections(delta, spheres) * [-1, 1, 1])[..., [1, 2, 0]]
    assert np.abs(wanted).max() > 0.1
    np.testing.assert_allclose(ours, wanted, atol=0.01)


def test_with_no_head_haloes_move_with_their_patches_to_second_order(tmp_path):
    network, shipped = ProtohaloNetwork(), shipped_model("protohaloes")
    network.load_state_dict(read_weights(shipped))
    metadata = {key: value for key, value in read_metadata(shipped).items() if key != "motion_head"}
    export_model(network, metadata, model := tmp_path / "model.pt")
    finder = halofly.Finder(simulation(SIDE), method="protohaloes", model=model)
    predicted = finder.step(START, particles=lattice_particles(gaussian_field(SIDE)))
    delta, (k, squared) = gaussian_field(SIDE), waves(SIDE)
    modes = fourier_gaussian(np.fft.fftn(delta), 1)
    tide = np.fft.ifftn(k[:, None] * k / squared * modes, axes=(2, 3, 4)).real
    source = sum(tide[i, i] * tide[j, j] - tide[i, j] ** 2 for i, j in ((0, 1), (0, 2), (1, 2)))
    first, second = 0.5 * zeldovich(delta), 0.5 * 3 / 7 * zeldovich(source)
    sites, box_size = 0.5 * np.indices(delta.shape).transpose(1, 2, 3, 0), 0.5 * SIDE

    def apart(one, other):
        return np.linalg.norm((one - other + box_size / 2) % box_size - box_size / 2, axis=-1)

    for row in range(predicted.total_rows):
        start, radius = predicted["GroupInitialPos"][row], predicted["GroupInitialRad"][row]
        inside = apart(sites, start) < radius
        one, two = first[:, inside].mean(1), second[:, inside].mean(1)
        assert apart(predicted["GroupPos"][row], start + one + two) < 2e-3
        np.testing.assert_allclose(predicted["GroupVel"][row], 100 * (one + 2 * two), atol=0.3)
        assert predicted["GroupMass"][row] == pytest.approx(27.7475 * 4.18879 * radius**3, 1e-4)


@pytest.fixture(scope="module")
def of_one_peak():
    along = np.fft.fftfreq(48, 1 / 48) ** 2
    delta = 4 * np.exp(-sum(np.ix_(along, along, along)) / (2 * 4**2))
    delta -= np.roll(delta, 24, (0, 1, 2))  # A void, so that it has no skew.
    return finder_for(48).step(1, halofly.Mesh(delta, content="delta"))


def test_one_peak_on_the_corner_is_one_halo(of_one_peak):
    assert np.abs((of_one_peak["GroupPos"][0] + 12) % 24 - 12).max() < 0.1
    # Spherical collapse takes in all within 7.2 cells, or 3.6 Mpc/h.
    assert of_one_peak["GroupInitialRad"][0] == pytest.approx(3.6, rel=0.15)
    assert of_one_peak["GroupMass"][1:].sum() < 0.01 * of_one_peak["GroupMass"][0]


@known_miss("the network takes 3.2 Mpc/h", bound=test_one_peak_on_the_corner_is_one_halo)
def test_a_round_peak_takes_in_what_spherical_collapse_does(of_one_peak):
    assert 3.5 < of_one_peak["GroupInitialRad"][0] < 4.3


def test_what_is_not_linear_is_refused(box, mesh128, tmp_path):
    result = run(HALOFLY, "find", SNAPSHOT, "--method", "protohaloes", "-o", tmp_path, expect=1)
    assert "an evolved snapshot, not initial conditions" in result.stderr
    finder = finder_for()
    glass = lattice_particles(gaussian_field(SIDE))
    glass.position += np.random.default_rng(0).uniform(-0.2, 0.2, glass.position.shape)
    for given, words in (
        ({"particles": glass}, "seem to be a glass"),
        ({"mesh": mesh128[::4, ::4, ::4]}, "an evolved density"),
        ({"mesh": gaussian_field(8)}, "so it is no density; say"),
        ({"mesh": halofly.Mesh(np.ones((8, 8, 8)), content="delta")}, "no density contrast"),
        ({"mesh": np.full((8, 8, 8), np.nan)}, r"holds nan in cell \(0, 0, 0\)"),
    ):
        with pytest.raises(halofly.HaloflyError, match=words):
            finder.step(START, **given)
    assert finder.step(START, np.ones((8, 8, 8))).total_rows == 0


def test_a_host_predicts_what_the_command_line_does(small_run):
    offline = halofly.find(small_run / "snapshot_000.hdf5", method="protohaloes")
    assert offline.total_rows > 20
    np.testing.assert_allclose(
        halofly.load(small_run)["GroupMass"], offline["GroupMass"], rtol=1e-3
    )
