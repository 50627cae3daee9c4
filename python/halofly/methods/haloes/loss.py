"""What the network is asked to get right."""

import torch
from torch import Tensor
from torch.nn import functional

from halofly.methods.haloes.crops import Crop
from halofly.methods.haloes.network import SparseUNet

LOSS_TERMS = ("fraction", "summed mass", "heat", "offset", "mass")


def _importance(size: Tensor) -> Tensor:
    """Large haloes are few, so each counts for up to four small ones."""
    return (size / 300).pow(0.3).clamp(1, 4)


def crop_loss(network: SparseUNet, crop: Crop) -> Tensor:
    """The terms of LOSS_TERMS, each in units of about one for a hundred haloes."""
    tensor = torch.from_numpy
    tables = [tensor(table).long() for table in crop.tables]
    outputs = network.raw_outputs(tensor(crop.windows), tables, crop.run).flatten(0, 1)
    mass, counted = tensor(crop.mass), tensor(crop.counted)
    resolution = crop.run[0]
    scale = network.mass_scale(resolution)

    # Squared errors keep sums of cells unbiased. Heavy cells count for more, up to a point.
    error = outputs[:, 0] - tensor(crop.member_mass) / mass.clamp_min(1e-6)
    fraction = (counted * mass / (scale + mass / 30) * error**2).sum() * 0.25
    halo = tensor(crop.halo) * counted
    zeros = torch.zeros(int(halo.max()) + 1)
    size = zeros.index_add(0, halo, tensor(crop.member_mass))[1:]
    surplus = zeros.index_add(0, halo, error * mass)[1:] / size.clamp_min(60 * scale)
    misses = functional.smooth_l1_loss(surplus, 0 * size, reduction="none", beta=0.03)
    summed = 8 * (misses * _importance(size)).sum()
    heat = functional.binary_cross_entropy_with_logits(
        outputs[:, 1], tensor(crop.heat), counted.float(), reduction="sum"
    )
    votes = outputs.index_select(0, tensor(crop.vote_cell).long())[:, 2:]
    target, weight = tensor(crop.vote_target), tensor(crop.vote_weight)
    misses = functional.smooth_l1_loss(votes, target, reduction="none", beta=0.05)
    # An offset matters in particle spacings, so coarse meshes need the finest aim.
    offset = (misses[:, :3].sum(1) * weight).sum() * 2 / max(resolution, 0.7)
    log_mass = 2 * (misses[:, 3] * weight * _importance(target[:, 3].exp())).sum()
    return torch.stack([fraction, summed, heat, offset, log_mass]) / 100
