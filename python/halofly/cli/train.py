"""Train a model, or fit what paint needs, on your own snapshots. Run it again to resume."""

import argparse
import os
from pathlib import Path
from typing import Any

from halofly.cli.find import add_snapshot_flags, given_values
from halofly.cli.output import add_output_flags, say
from halofly.errors import HaloflyError
from halofly.methods.registry import field_method
from halofly.ranks import launched_world
from halofly.settings import DEFAULT_METHOD, METHODS

EXAMPLES = """\
  halofly train snapshot_012.hdf5 --reference halos_12.0.ascii --fine-tune -o model
  halofly train pm/snapshot_002.hdf5 --reference full/halos_12.0.ascii --pairs -o model
  torchrun --standalone --nproc-per-node 4 -m halofly train snapshot_01?.hdf5 -o model
"""
_OBSERVABLES = field_method().observables
_OF_ALL = ("method", "mesh", "steps", "seed", "credit", "overwrite", "quiet")
_OF_NETWORKS = ("ics", "recipe", "fine_tune", "held_out", "pairs", "device", "large")
_OF_FITS = ("layers", "correction", "pm_steps", "starts")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("snapshots", nargs="+", metavar="SNAPSHOT")
    parser.add_argument(
        "--reference",
        nargs="+",
        action="extend",
        help="for each snapshot: a catalogue of Rockstar, Gadget, Arepo or halofly; fof (the "
        "default) for particle FoF and spherical overdensity; or pm for a PM-only run. A method "
        "that looks inside haloes needs Subfind's. To predict haloes, ellipsoids labels by "
        "ellipsoidal collapse. For a fit: the snapshot with the truth, if it is another",
    )
    parser.add_argument("--method", default=DEFAULT_METHOD, choices=[*METHODS, *_OBSERVABLES])
    parser.add_argument("-o", "--output-dir", required=True, metavar="DIR")
    parser.add_argument(
        "--steps",
        type=int,
        help="default: from 800 to 8000, by the method, and 1500 to fine-tune; for a "
        "fit, at most 2000 from each start",
    )
    parser.add_argument(
        "--mesh",
        type=int,
        help="cells a side: of a fit (default: the particles a side), or with --pairs of the PM "
        "run (default: twice that)",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--credit", default="", help="who made the data and labels, for the card")
    add_output_flags(parser)

    group = parser.add_argument_group(f"networks: {', '.join(METHODS)}")
    group.add_argument(
        "--fine-tune",
        nargs="?",
        const="default",
        metavar="MODEL",
        help="start from this model, or from the shipped one",
    )
    group.add_argument(
        "--pairs",
        action="store_const",
        const=True,
        help="the snapshots are of PM runs, and the references of full runs of the same initial "
        "conditions; trains what --gravity pm estimates",
    )
    group.add_argument(
        "--held-out", type=float, help="share of each box that sets the thresholds (default: 0.2)"
    )
    group.add_argument(
        "--ics",
        nargs="+",
        action="extend",
        help="to predict haloes: the initial conditions of each snapshot, or of all",
    )
    group.add_argument(
        "--recipe",
        action="store_const",
        const=True,
        help="follow the method's paper, as a baseline",
    )
    group.add_argument("--device", help="to predict haloes: cpu (the default), cuda, or cuda:N")
    group.add_argument(
        "--large",
        action="store_const",
        const=True,
        help="to predict haloes: a wider and deeper network, which is meant for a GPU",
    )

    group = parser.add_argument_group(f"fits for paint: {', '.join(_OBSERVABLES)}")
    group.add_argument("--layers", type=int, help="displacement layers (default: the paper's)")
    group.add_argument("--starts", type=int, help="of the optimiser (default: 3)")
    group.add_argument(
        "--correction",
        nargs="?",
        const="default",
        metavar="FIT",
        help="first pass the input through this fit of pm, or through the shipped one; "
        "or own, for two more layers inside this fit",
    )
    group.add_argument(
        "--pm-steps",
        type=float,
        nargs="+",
        metavar="STEP",
        help="with --correction own, the mean step in the scale factor of each snapshot's run",
    )
    add_snapshot_flags(parser)


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _fit(arguments: argparse.Namespace, options: dict[str, Any]) -> Path:
    from halofly.workflows.fit import fit

    if int(os.environ.get("WORLD_SIZE", 1)) > 1:
        raise HaloflyError("a fit runs in one process; start it without torchrun")
    return fit(arguments.snapshots, arguments.output_dir, arguments.reference, **options)


def _train(arguments: argparse.Namespace, options: dict[str, Any]) -> Path:
    import torch  # Takes seconds, which the other commands should not pay.

    from halofly.workflows.train import train

    torch.set_num_threads(1)  # The matrices are too small for more to help.
    return train(arguments.snapshots, arguments.output_dir, arguments.reference, **options)


def run(arguments: argparse.Namespace) -> None:
    if launched_world():
        raise HaloflyError("training runs in parallel under torchrun, not mpirun")
    is_fit = arguments.method in _OBSERVABLES
    own, others = (_OF_FITS, _OF_NETWORKS) if is_fit else (_OF_NETWORKS, _OF_FITS)
    for name in _given(arguments, others):
        flag = name.replace("_", "-")
        raise HaloflyError(f"--{flag} is not for the method {arguments.method}; leave it out")
    options = _given(arguments, _OF_ALL + own) | given_values(arguments)
    model = (_fit if is_fit else _train)(arguments, options)
    if os.environ.get("RANK", "0") == "0":
        say(f"wrote {model}, with its card beside it")
