"""How the method protohaloes is trained.

The input is the linear field, grown to the snapshot's time. A small box is learned from whole, as
the periodic field that it is, since the network's reach is a good part of it. A large box is
learned from in crops. A GPU takes larger crops, and calibrates on more boxes.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from halofly import _core
from halofly.errors import HaloflyError, Status
from halofly.io.snapshot import read_snapshot
from halofly.io.snapshots.units import Given
from halofly.keywords import PathLike
from halofly.methods.protohaloes.calibration import (
    COUNTED_FROM,
    RADII,
    Guess,
    matched_thresholds,
    tallies,
    trials_of,
)
from halofly.methods.protohaloes.labels import ELLIPSOIDS, by_ellipsoidal_collapse, site_labels
from halofly.methods.protohaloes.motion import MOTION_HEAD, motion_head
from halofly.methods.protohaloes.network import ProtohaloNetwork
from halofly.nn.dense_unet import trimmed
from halofly.scoring.classical import CLASSICAL
from halofly.scoring.patches import Patches
from halofly.scoring.spectra import top_hat
from halofly.settings import as_key_values
from halofly.training.site_boxes import Crop, SiteBox, draw_crop, first_held_out_plane, read_patches
from halofly.training.task import Export, Metadata
from halofly.zooms import require_uniform_cube

# In sites: the largest box that is learned from whole, and the crop of a larger one.
LARGEST_WHOLE, CROP_SIDE, CROP_SIDE_ON_GPU = 80, 48, 96
# In cells. It keeps the deviance finite outside the patches; more would make small ones count less.
DEPTH_FLOOR = 0.3
# The radius is learned where a patch's centre might be put: this share of its radius deep, or more.
INNER_DEPTH = 0.4
# Against the mask's loss. These make the three about equally large.
DEPTH_WEIGHT, RADIUS_WEIGHT = 2, 12
# The model is taken to hold a little beyond the contrasts that it saw.
CONTRAST_MARGINS = (0.9, 1.1)
SCORED_FROM = 60
# In held-out haloes: how far calibration trusts the radii of a model that has learned much.
LEARNED_RADII_WORTH = 150
# Each round runs the finder on every box, so more sites give surer heights and take longer.
MOST_CALIBRATION_SITES, MOST_CALIBRATION_SITES_ON_GPU = 20 * 64**3, 16 * 256**3
# Of the mask with the field in spheres of this many cells. That of another box is about 0.
LEAST_CORRELATION, CORRELATION_RADIUS = 0.1, 4
NEEDS_ICS = (
    "protohaloes learns from evolved snapshots and their initial conditions; give --ics once for "
    f"all snapshots, or once for each, or give the latter alone with --reference {ELLIPSOIDS}"
)


def mask_and_depth_losses(member: Tensor, depth: Tensor, crop: Crop) -> list[Tensor]:
    (mask, true_depth, _), weight = crop.targets.unbind(-1), crop.is_learned[..., 0]
    entropy = functional.binary_cross_entropy_with_logits(member, mask, weight)
    # Its minimum is at the mean depth, and an error counts for less in a larger patch.
    deviance = functional.poisson_nll_loss(
        depth + DEPTH_FLOOR, true_depth + DEPTH_FLOOR, False, reduction="none"
    )
    least = (true_depth + DEPTH_FLOOR) * (1 - (true_depth + DEPTH_FLOOR).log())
    return [entropy, DEPTH_WEIGHT * ((deviance - least) * weight).mean()]


def _grew_from(patches: Patches, delta: NDArray[Any]) -> bool:
    if delta.shape != patches.halo.shape:
        return False
    field = top_hat(delta, CORRELATION_RADIUS)
    return bool(np.corrcoef(field.ravel(), patches.mask().ravel())[0, 1] >= LEAST_CORRELATION)


class ProtohaloTraining:
    """Learns which sites end in haloes, how deep each lies in its patch, and that patch's size."""

    loss_terms: Sequence[str] = ("member", "depth", "radius")
    from_scratch = (3000, 0.004)
    default_reference: str | None = CLASSICAL
    is_shallow = False

    def __init__(
        self,
        ics_of: Mapping[PathLike, PathLike],
        parent: Mapping[str, str] | None = None,
        device: str = "cpu",
        is_large: bool = False,
    ) -> None:
        self._ics_of, self._parent = ics_of, parent or {}
        self._device, self._is_large = device, is_large

    @property
    def _is_on_gpu(self) -> bool:
        return self._device != "cpu"

    def network(self) -> Any:
        return ProtohaloNetwork(self._is_large)

    def load(
        self, snapshot: PathLike, reference: PathLike, given: Given, store: Path, held_out: float
    ) -> SiteBox:
        # With no evolved snapshot, the one that is given is the start, and the end is today.
        path, is_collapse = self._ics_of.get(snapshot), reference == ELLIPSOIDS
        if not path and not is_collapse:
            raise HaloflyError(NEEDS_ICS)
        stated: dict[str, Any] = vars(given) | ({"scale_factor": None} if path else {})
        start = read_snapshot(path or snapshot, **stated)
        scale_factor, patches = 1.0, None
        if path:
            end, _, patches = read_patches(snapshot, CLASSICAL if is_collapse else reference, given)
            scale_factor = end.scale_factor
        else:
            require_uniform_cube(start.simulation, start.particles, snapshot, "training")
        settings = as_key_values({"predict_at": scale_factor})
        cubes = _core.protohalo_input(
            start.simulation, start.scale_factor, start.particles, settings, self.is_shallow
        )
        delta = cubes[0 if self.is_shallow else 3]
        if patches and not _grew_from(patches, delta):
            raise HaloflyError(
                f"{path} is of another box: the haloes of {snapshot} do not come from its peaks; "
                "give that snapshot's own initial conditions",
                Status.DATA,
            )
        if is_collapse or not patches:
            patches = by_ellipsoidal_collapse(start, delta, scale_factor)
        ranges = {
            "spacing": [start.simulation.spacing],
            "contrast": [factor * float(delta.std()) for factor in CONTRAST_MARGINS],
            "size": [float(patches.haloes.size.max())],
        }
        # Half precision lets a hundred boxes be held at once.
        channels = np.stack(cubes, -1, dtype="f4" if self.is_shallow else "f2")
        first = first_held_out_plane(patches, held_out)
        return SiteBox(start, patches, channels, site_labels(patches), first, ranges)

    def sampler(self, boxes: Sequence[SiteBox]) -> Callable[[np.random.Generator], Any]:
        """An example is a box and a seed, since a pool of whole boxes would take gigabytes."""
        boxes = [box.on(self._device) for box in boxes]
        return lambda random: (boxes[int(random.integers(len(boxes)))], int(random.integers(2**63)))

    def loss(self, network: Any, example: Any) -> Tensor:
        box, seed = example
        side, stride = box.patches.side, network.stride
        is_whole = side <= LARGEST_WHOLE and side % stride == 0
        crop_side = CROP_SIDE_ON_GPU if self._is_on_gpu else CROP_SIDE
        reach, size = (0, side) if is_whole else (network.reach, crop_side)
        crop = draw_crop(box, reach, 1, np.random.default_rng(seed), size)
        # Where the processor has bfloat16, it doubles the speed.
        is_short = torch.cuda.is_bf16_supported() if self._is_on_gpu else _core.cpu_has_bfloat16()
        with torch.autocast(crop.channels.device.type, torch.bfloat16, enabled=is_short):
            channels = crop.channels.bfloat16() if is_short else crop.channels
            member, depth, log_radius = network.outputs(channels, is_whole)
        if not is_whole:
            member, depth, log_radius = (trimmed(one, 1) for one in (member, depth, log_radius))
        _, true_depth, radius = crop.targets.unbind(-1)
        is_inner = crop.is_learned[..., 0] * (true_depth > INNER_DEPTH * radius)
        error = ((log_radius - radius.clamp(min=1).log()).abs() * is_inner).mean()
        return torch.stack([*mask_and_depth_losses(member, depth, crop), RADIUS_WEIGHT * error])

    def described(self) -> Metadata:
        network = self.network()
        return {
            "network": "deep",
            "large": self._is_large,
            "reach": network.reach,
            "stride": network.stride,
            # Radii in cells, each a tenth below the last, so that the largest patches come first.
            "levels": " ".join(f"{40 * 0.9**step:.2f}" for step in range(38)),
            "border": 0,
            "known_failures": "Single haloes are uncertain, the more so the smaller they are, and "
            "neighbours that merge by the predicted time may be listed apart. Use it for "
            "statistics. It misjudges haloes far larger than any in the training data.",
        }

    def guess(self) -> Guess:
        """The peaks are radii already. They are hardly biased once many boxes have been learned."""
        return Guess(RADII, LEARNED_RADII_WORTH * bool(self._parent or self._is_large))

    def thresholds(self, export: Export, boxes: Sequence[SiteBox], quiet: bool) -> Metadata:
        return matched_thresholds(export, boxes, self.guess(), self._device)

    def calibrate(self, export: Export, boxes: Sequence[SiteBox], quiet: bool) -> Metadata:
        sites = np.cumsum([box.patches.side**3 for box in boxes])
        most = MOST_CALIBRATION_SITES_ON_GPU if self._is_on_gpu else MOST_CALIBRATION_SITES
        boxes = boxes[: int(np.sum(sites <= most)) or 1]
        described = self.described()
        described |= self.thresholds(lambda more: export(described | more), boxes, quiet)
        trials = trials_of(export(described), boxes, self._device)
        # Patches that stay where they started have no motion to teach.
        moved = [one for one in trials if one.box.source != ELLIPSOIDS and not self.is_shallow]
        if head := motion_head(moved, self._parent.get(MOTION_HEAD)):
            described[MOTION_HEAD] = head
        *counts, (ours, true, shared) = tallies(trials)
        found, wanted, recovered = counts[COUNTED_FROM.tolist().index(SCORED_FROM)]
        return described | {
            "held_out_haloes": wanted,
            "held_out_count_ratio": round(found / max(wanted, 1), 4),
            "held_out_completeness": round(recovered / max(wanted, 1), 4),
            "held_out_dice": round(2 * shared / max(ours + true, 1), 4),
        }
