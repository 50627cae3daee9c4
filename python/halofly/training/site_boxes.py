"""Boxes whose lattice sites are labelled, and crops of them.

A crop is a cube of sites about a random one that may be learned from, with a margin as wide as the
network's reach. It is mirrored and its axes are permuted at random, and its vectors turn with it.
Held-out sites in a crop are input, but do not count in the loss.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.scoring.checks import check_snapshot
from halofly.scoring.classical import CLASSICAL, overdensity_haloes
from halofly.scoring.haloes import Haloes
from halofly.scoring.matter import Matter
from halofly.scoring.patches import Patches
from halofly.scoring.references import read_reference
from halofly.zooms import require_uniform_cube

# In sites. A larger crop spends less on its margin, and a smaller one gives more steps a minute.
CROP_SIDE = 24


@dataclass(frozen=True)
class SiteBox:
    """`channels` and `targets` are [x, y, z, ...]. Planes from `held_out_from` on are not learned.

    Attributes
    ----------
    given
        What the method takes: the snapshot, or its initial conditions.
    channels, targets
        NumPy's arrays, or tensors after `on`.
    """

    given: Snapshot
    patches: Patches
    channels: Any
    targets: Any
    held_out_from: int
    ranges: dict[str, list[float]]

    @property
    def source(self) -> str:
        return self.patches.haloes.source

    @property
    def fingerprint(self) -> bytes:
        return bytes(self.patches.haloes.position.tobytes() + self.channels[0].tobytes())

    def on(self, device: str) -> "SiteBox":
        """A GPU holds the whole box, since it would wait for crops that the CPU cut."""
        if device == "cpu":
            return self
        channels, targets = (
            torch.tensor(one, device=device) for one in (self.channels, self.targets)
        )
        return replace(self, channels=channels, targets=targets)

    def is_held_out(self, position: NDArray[Any]) -> NDArray[Any]:
        """For initial positions in Mpc/h."""
        patches = self.patches
        plane = (position[:, 0] - patches.corner[0]) * (patches.side / patches.haloes.box_size)
        return np.asarray((plane + 0.5) % patches.side >= self.held_out_from)


def first_held_out_plane(patches: Patches, held_out: float) -> int:
    return math.floor((1 - held_out) * patches.side)


def read_patches(
    path: PathLike, reference: PathLike, given: Given
) -> tuple[Snapshot, Matter, Patches]:
    snapshot = read_snapshot(path, **vars(given))
    require_uniform_cube(snapshot.simulation, snapshot.particles, path, "training on the lattice")
    matter = Matter(snapshot)
    haloes: Haloes = (
        overdensity_haloes(snapshot)
        if reference == CLASSICAL
        else read_reference(reference, snapshot.simulation.particle_mass)
    )
    check_snapshot(haloes, snapshot, matter)
    patches = Patches(snapshot, haloes, matter)
    if not patches.mask().any():
        raise HaloflyError(f"{haloes.source} has no haloes to learn from", Status.DATA)
    return snapshot, matter, patches


@dataclass(frozen=True)
class Crop:
    channels: Tensor
    targets: Tensor
    is_learned: Tensor


def draw_crop(
    box: SiteBox, reach: int, vectors: int, random: np.random.Generator, size: int = CROP_SIDE
) -> Crop:
    """Under one of the cube's symmetries. The first channels are `vectors` vectors."""
    side = box.patches.side
    middle = random.integers([box.held_out_from, side, side])
    signs, axes = random.choice([-1, 1], 3), random.permutation(3)
    steps = np.arange(size + 2 * reach) - size // 2 - reach
    read = [(centre + sign * steps) % side for centre, sign in zip(middle, signs, strict=True)]
    scored = [along[reach : reach + size] for along in read]

    def turned(indices: list[NDArray[Any]]) -> tuple[NDArray[Any], ...]:
        return tuple(along.transpose(axes) for along in np.ix_(*indices))

    # A box may be stored in half precision, which NumPy converts slowly.
    channels, targets = (
        torch.as_tensor(cube[turned(indices)]).float().contiguous()
        for cube, indices in ((box.channels, read), (box.targets, scored))
    )
    for first in range(0, 3 * vectors, 3):
        vector = channels[..., first : first + 3]
        vector.copy_(torch.stack([int(signs[axis]) * vector[..., axis] for axis in axes], -1))
    is_learned = targets.new_tensor(turned(scored)[0] < box.held_out_from)
    return Crop(channels, targets, is_learned.expand(size, size, size)[..., None])
