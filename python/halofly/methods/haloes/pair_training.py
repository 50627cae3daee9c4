"""Makes a model for mesh gravity from a user's pairs of runs. Only its head for that changes."""

from pathlib import Path

import numpy as np

from halofly.methods.haloes import pairs
from halofly.methods.haloes.calibration import with_heads
from halofly.methods.haloes.head_training import fit_head
from halofly.methods.haloes.network import SparseUNet
from halofly.methods.method import PairRequest
from halofly.nn.head import Head
from halofly.nn.model_file import export_model, read_metadata, read_weights

# Few and small steps keep what the parent knows of other runs.
STEPS, RATE = 600, 0.001
# Each snapshot is searched at about so many shifts in all, if there is only one.
SHIFTS = 24


def train_on_pairs(request: PairRequest, model: Path) -> None:
    listed = [
        pairs.Pair(*files, request.mesh, request.given)
        for files in zip(request.snapshots, request.references, strict=True)
    ]
    network, described = SparseUNet(), with_heads(read_metadata(request.parent))
    network.load_state_dict(read_weights(request.parent))
    del described["format"]
    random, shifts = np.random.default_rng(request.seed), max(2, SHIFTS // len(listed))
    examples = pairs.pair_examples(
        request.parent, listed, request.held_out, random, shifts, request.quiet
    )
    head = Head.from_text(described["pm_head"], np.concatenate([one.inputs for one in examples]))
    steps = request.steps or STEPS
    fit_head(
        head, examples, steps, RATE, matches_counts=True, seed=request.seed, quiet=request.quiet
    )
    labels = ", ".join(sorted({Path(name).name for name in request.references}))
    own = request.credit or f"{len(listed)} PM snapshots, paired with {labels}"
    described["pm_head"] = head.as_text()
    described["pm_head_data"] = (
        f"{own}; fine-tuned from a head trained on {described['pm_head_data']}"
    )
    export_model(network, described, model)
    parts = [pairs.held_out_matches(model, pair, request.held_out) for pair in listed]
    export_model(network, described | pairs.scores_for_card(parts), model)
