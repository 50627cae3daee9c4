"""Train a model on labelled snapshots."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        nargs=2,
        action="append",
        required=True,
        metavar=("SNAPSHOT", "REFERENCE"),
        help="a snapshot and its catalogue, or 'pm' for a PM-only run; may be repeated",
    )
    parser.add_argument("-o", "--output-dir", required=True, metavar="DIR")
    parser.add_argument("--steps", type=int, default=10000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--credit", default="", help="who made the data; kept in the model")


def run(arguments: argparse.Namespace) -> None:
    from halofly.training.train import train  # Importing torch takes seconds.

    model = train(
        arguments.data,
        arguments.output_dir,
        steps=arguments.steps,
        seed=arguments.seed,
        credit=arguments.credit,
    )
    print(f"wrote {model}")
