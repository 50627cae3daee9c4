"""Lagrangian Deep Learning in PyTorch, against what its equations imply."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from halofly.methods.painting.fit_file import OBSERVABLES
from halofly.methods.painting.joint_search import JointSearch, gathering_layer
from halofly.methods.painting.loss import SpectralLoss, cell_losses, split
from halofly.methods.painting.model import (
    EPSILON,
    Clouds,
    Grid,
    Parameters,
    displaced,
    displacement,
    factor_field,
)
from halofly.methods.painting.objective import Objective
from halofly.methods.painting.pairs import Pair
from halofly.methods.painting.search import Checkpoint, Search
from halofly.scoring.spectra import spectra
from support.boxes import cloud_in_cell
from support.linear import gaussian_field, lattice_particles
from tqdm import tqdm

BOX = 11.0
LAYER = [0.03, 0.7, 1.1, 3.5, -0.6]
TWO_LAYERS = [*LAYER, -0.02, 0.4, 2.0, 5.0, 0.5, 1.3, 0.8, -0.5]


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


@pytest.fixture(params=[16, 17])
def clouds(request):
    position = lattice_particles(gaussian_field(12), 1).position * (BOX / 6)
    return Clouds(Grid(request.param, BOX), tensor(position).T.contiguous())


def test_no_displacement_gives_the_cloud_in_cell_density(clouds):
    side = clouds.grid.side
    expected = cloud_in_cell(clouds.position.T / BOX, side) * side**3 / 12**3
    field = factor_field(clouds, tensor([0, *LAYER[1:], 1, 1, 0]))
    np.testing.assert_allclose(field, expected + EPSILON, rtol=0, atol=1e-12)
    for parameters in (TWO_LAYERS[5:], TWO_LAYERS):
        assert displaced(clouds, tensor(parameters)).density.mean().item() == pytest.approx(
            1, 1e-12
        )


def test_a_wave_pulls_towards_its_crests(clouds):
    grid, k = clouds.grid, 3 * 2 * math.pi / BOX
    x = torch.arange(grid.side, dtype=torch.float64)[:, None, None].expand(grid.shape) * grid.cell
    moves = displacement(grid, 1 + 0.4 * (k * x).cos(), tensor([0.03, 1, 1.1, 3.5, -0.6]))
    green = math.exp(-(1.1**2) / k**2 - k**2 / 3.5**2) * k**-0.6
    difference = (8 * math.sin(k * grid.cell) - math.sin(2 * k * grid.cell)) / (6 * grid.cell)
    np.testing.assert_allclose(
        moves[0], -0.03 * 0.4 * green * difference * (k * x).sin(), atol=1e-14
    )
    np.testing.assert_allclose(torch.stack(moves[1:]), 0, atol=1e-14)


def test_a_linear_source_keeps_the_momentum(clouds):
    moves = displaced(clouds, tensor([0.03, 1, *LAYER[2:], 1, 1, 0])).position - clouds.position
    assert moves.abs().mean() > 1e-3
    np.testing.assert_allclose(moves.sum(1), 0, atol=1e-10)


def test_whole_cell_shifts_commute(clouds):
    field, cells = factor_field(clouds, tensor(TWO_LAYERS)), (3, -20, 15)
    moved = Clouds(clouds.grid, clouds.position + tensor(cells)[:, None] * clouds.grid.cell)
    np.testing.assert_allclose(
        factor_field(moved, tensor(TWO_LAYERS)), field.roll(cells, (0, 1, 2)), atol=1e-9
    )


def test_the_cubes_symmetries_commute(clouds):
    field, index = factor_field(clouds, tensor(TWO_LAYERS)).numpy(), np.arange(clouds.grid.side)
    for axes, signs in itertools.product(
        itertools.permutations(range(3)), itertools.product((1, -1), repeat=3)
    ):
        turned = Clouds(clouds.grid, (clouds.position * tensor(signs)[:, None])[list(axes)])
        expected = field[np.ix_(*(sign * index for sign in signs))].transpose(axes)
        np.testing.assert_allclose(factor_field(turned, tensor(TWO_LAYERS)), expected, atol=1e-9)


@pytest.mark.parametrize("power", [1, 0.5])
def test_gradients_match_central_differences(clouds, power):
    assert (clouds.density == 0).any()
    weights = tensor(np.random.default_rng(0).random(clouds.grid.shape))
    # Without a threshold, since its kink would spoil the differences.
    parameters = tensor([*TWO_LAYERS[:-1], 0.1]).requires_grad_()
    assert torch.autograd.gradcheck(
        lambda values: (factor_field(clouds, values, power) * weights).mean(),
        parameters,
        eps=1e-8,
        atol=1e-7,
        rtol=1e-5,
    )
    cut = tensor(TWO_LAYERS).requires_grad_()
    assert torch.autograd.grad(factor_field(clouds, cut, power).sum(), cut)[0].isfinite().all()


def test_paint_and_readout_are_adjoint(clouds):
    random = np.random.default_rng(0)
    values, field = tensor(random.normal(size=12**3)), tensor(random.normal(size=clouds.grid.shape))
    painted, read = (clouds.paint(values) * field).sum(), (clouds.readout(field) * values).sum()
    assert painted.item() == pytest.approx(read.item(), 1e-12)


def test_a_refit_recovers_known_parameters(clouds, tmp_path):
    true = [*LAYER, 1.3, 0.8, -0.5]
    target = factor_field(clouds, tensor(true))
    truth = SimpleNamespace(factors=lambda _: [target])
    stages = Objective(OBSERVABLES["stellar"], [Pair(None, clouds, truth)])

    def losses(parameters):
        by_part = stages.losses({0: parameters})
        return by_part["training"], by_part["validation"]

    search = Search(
        losses, clouds.grid.cell, 150, Checkpoint(tmp_path / "state", {}), tqdm(disable=True)
    )
    best = search.best("", 1, 1, np.random.default_rng(0), False)
    assert stages.losses({0: best})["test"] < 0.002
    fitted = stages.in_own_units(0, best)
    both = spectra(factor_field(clouds, tensor(fitted)), target, BOX)
    np.testing.assert_allclose([both.transfer, both.correlation], 1, atol=0.01)
    np.testing.assert_allclose(
        np.take(fitted, [1, 5, 6, 7]), np.take(true, [1, 5, 6, 7]), rtol=0.25
    )


def test_the_spectral_losses_are_those_of_the_scored_spectra(clouds):
    true = clouds.density
    painted = true + 0.2 * true.roll(1, 0)
    both = spectra(painted, true, BOX)
    transfer, correlation = both.transfer[both.is_resolved], both.correlation[both.is_resolved]
    expected = [np.mean(np.log(transfer) ** 2), 1 - correlation.mean()]
    np.testing.assert_allclose(SpectralLoss(true, torch.ones_like(true))(painted), expected)


def test_heat_is_the_dispersion_whatever_the_flow():
    random = np.random.default_rng(0)
    dense = Clouds(Grid(4, BOX), tensor(random.uniform(0, BOX, (3, 200_000))))
    velocity = tensor(random.normal([[900], [0], [-400]], [[100], [200], [50]], (3, 200_000)))
    np.testing.assert_allclose(dense.with_heat(velocity).mean_heat(), 52_500, rtol=0.06)


WANTED = Parameters(
    tensor(gathering_layer(0.5, 0.7)),
    [tensor([*gathering_layer(0.5, 1), 1.2, 0.5, -1])],
    tensor([0.7]),
    tensor([[0.3, 1, 0.2], [2, 1.5, 0.4]]),
)
START = Parameters(
    tensor(gathering_layer(0.4, 0.4)),
    [tensor([*gathering_layer(0.6, 0.5), 1, 1, 0])],
    tensor([0]),
    tensor([[1, 1, 0.3]] * 2),
)


def flat(fit):
    return torch.cat([fit.shared, *fit.factors, fit.responses.ravel(), fit.heat_power])


def descend(checkpoint, start, calls, last_call=None):
    def loss(fit, box):
        calls.append(box)
        if len(calls) == last_call:
            raise KeyboardInterrupt
        return ((flat(fit) / flat(WANTED)[: len(flat(fit))] - 1) ** 2).sum()

    search = JointSearch(0.5, 200, Checkpoint(checkpoint, {}), tqdm(disable=True))
    return flat(search.descend(loss, 2, start))


def test_a_stopped_joint_search_resumes_and_finds_the_minimum(tmp_path):
    whole, calls = descend(tmp_path / "whole", START, []), []
    np.testing.assert_allclose(whole, flat(WANTED), rtol=0.1)
    with pytest.raises(KeyboardInterrupt):
        descend(tmp_path / "broken", START, calls, 52)
    np.testing.assert_allclose(descend(tmp_path / "broken", START, calls), whole, rtol=1e-9)
    assert len(calls) == 402


def test_a_search_that_began_without_heat_ends_without(tmp_path):
    plain = Parameters(START.shared, START.factors)
    with pytest.raises(KeyboardInterrupt):
        descend(tmp_path / "state", plain, [], 52)
    resumed = descend(tmp_path / "state", plain._replace(heat_power=START.heat_power), [])
    np.testing.assert_allclose(resumed, descend(tmp_path / "whole", plain, []), rtol=1e-9)


def test_the_loss_the_split_and_the_metrics(clouds):
    grid, masks = clouds.grid, split(clouds.grid.side)
    np.testing.assert_allclose(cell_losses(grid, tensor(np.full(grid.shape, -2.5))), 2.5)
    assert (sum(mask.int() for mask in masks.values()) == 1).all()
    shares = [mask.double().mean() for mask in split(100).values()]
    np.testing.assert_allclose(shares, [0.739, 0.176, 0.085], atol=1e-3)
    both = spectra(2 * clouds.density, clouds.density, BOX)
    np.testing.assert_allclose([both.transfer / 2, both.correlation], 1)
    wave = np.cos(2 * np.pi * 3 * np.indices(grid.shape)[2] / grid.side)
    np.testing.assert_allclose(
        cell_losses(grid, tensor(wave)), abs(wave) * (1 + BOX / (6 * np.pi)), atol=1e-12
    )
