"""Draw haloes on a projection, mass functions, histories, trees, relations, profiles or a cone."""

import argparse
import dataclasses
import functools
import math
from pathlib import Path
from typing import TYPE_CHECKING

from halofly.cli.cone_flags import add_selection_flags, given_selection
from halofly.cli.evaluate import add_particle_mass_flag
from halofly.cli.find import add_snapshot_flags, given_values
from halofly.cli.output import add_output_flags, say
from halofly.cosmology import Cosmology
from halofly.errors import HaloflyError
from halofly.io.atomic import refuse_existing, written_whole
from halofly.io.catalogue_file import load
from halofly.io.cone_shells import stored_shells
from halofly.io.merger_trees import load_trees
from halofly.io.snapshot import read_snapshot
from halofly.io.trees import linked_catalogues
from halofly.methods.registry import finding_method
from halofly.reports.theory import MODELS, Theory

# Functions import what needs matplotlib and scipy, so that other commands start fast.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLES = """\
  halofly plot projection haloes --snapshot output/snapshot_012.hdf5 --thickness 10 -o slab.png
  halofly plot mass-function rockstar/halos_0.0.bin haloes -o masses.pdf
  halofly plot mass-function haloes --sigma8 0.81 -o theory.pdf
  halofly plot history haloes --track 12 -o history.png
  halofly plot tree haloes -o tree.png
  halofly plot gas-fraction haloes -o gas.png
  halofly plot profiles haloes --min-mass 1000 -o profiles.png
  halofly plot wedge haloes --redshifts 0 0.2 -o wedge.png
"""
IMAGE_FORMATS = ("png", "pdf", "svg")
_RELATIONS = {
    "stellar-mass": ("stellar_against_halo_mass", "stellar mass against M200c"),
    "gas-fraction": ("gas_fraction", "the gas fraction against M500c"),
    "star-formation": ("star_forming_sequence", "star-formation rate against stellar mass"),
}
_OF_CONE = {
    "sky": ("sky", "a light cone's haloes on the sky"),
    "wedge": ("wedge", "a slab of a light cone, in redshift space"),
    "redshifts": ("redshift_distribution", "a light cone's n(z), beside that of its boxes"),
}


def _projection(arguments: argparse.Namespace) -> "Figure":
    from halofly.reports.pictures import Slab
    from halofly.reports.plots import projection
    from halofly.scoring.checks import check_snapshot
    from halofly.scoring.haloes import from_catalogue, in_one_box
    from halofly.scoring.matter import Matter
    from halofly.scoring.recognise import load_if_ours
    from halofly.scoring.references import read_reference

    if not (arguments.thickness > 0 and math.isfinite(arguments.centre or 0)):
        raise HaloflyError("--thickness must be positive, and --centre finite")
    if arguments.centre is not None and arguments.thickness == math.inf:
        raise HaloflyError("--centre places a slab; give its --thickness too")
    snapshot, particle_mass = None, arguments.particle_mass
    if arguments.snapshot:
        snapshot = read_snapshot(arguments.snapshot, None, **given_values(arguments))
        particle_mass = particle_mass or snapshot.simulation.particle_mass
    ours = load_if_ours(arguments.catalogue)
    haloes = from_catalogue(ours) if ours else read_reference(arguments.catalogue, particle_mass)
    subhaloes = finding_method(ours.method).subhaloes_in(ours) if ours else None
    (haloes,) = in_one_box([haloes], snapshot)
    if snapshot:
        check_snapshot(haloes, snapshot, Matter(snapshot))
    axis = "xyz".index(arguments.axis)
    centre = haloes.sides[axis] / 2 if arguments.centre is None else arguments.centre
    slab = Slab(axis, centre, arguments.thickness)
    return projection(haloes, snapshot, slab, arguments.min_particles, subhaloes)


def _given_theory(arguments: argparse.Namespace) -> Theory | None:
    names = (field.name for field in dataclasses.fields(Theory))
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if given and arguments.sigma8 is None:
        raise HaloflyError("a theory curve needs --sigma8, which no catalogue records")
    return Theory(**given) if given else None


def _mass_function(arguments: argparse.Namespace) -> "Figure":
    from halofly.reports.plots import mass_function, redshift_label
    from halofly.scoring.recognise import load_if_ours
    from halofly.scoring.references import read_reference

    paths, theory = arguments.catalogues, _given_theory(arguments)
    lists = [read_reference(path, arguments.particle_mass) for path in paths]
    # The last two parts of a path tell runs apart, and fit in a legend.
    names = [Path(*Path(path).parts[-2:]) for path in paths]
    labels = [
        f"{name}, {redshift_label(one.scale_factor)}"
        for name, one in zip(names, lists, strict=True)
    ]
    if not theory:
        return mass_function(lists, labels)
    headers = [ours.header for ours in map(load_if_ours, paths) if ours]
    if not headers:
        raise HaloflyError(
            "a theory curve takes its cosmology from a catalogue of halofly; add one"
        )
    curves = {
        f"{MODELS[theory.model]}, {redshift_label(header['Time'])}": functools.partial(
            theory.mass_function, Cosmology.of_header(headers[0]), header["Time"]
        )
        for header in headers
    }
    return mass_function(lists, labels, curves)


def _history(arguments: argparse.Namespace) -> "Figure":
    from halofly.reports.plots import history

    return history(linked_catalogues(arguments.folder), arguments.track)


def _tree(arguments: argparse.Namespace) -> "Figure":
    from halofly.reports.tree_plots import merger_tree

    trees = load_trees(arguments.folder, arguments.table)
    root = trees.node() if arguments.track is None else trees.track(arguments.track)[-1]
    return merger_tree(trees, root)


def _relation(function: str, arguments: argparse.Namespace) -> "Figure":
    from halofly.reports import baryon_plots

    figure: Figure = getattr(baryon_plots, function)(load(arguments.catalogue))
    return figure


def _profiles(arguments: argparse.Namespace) -> "Figure":
    from halofly.reports.baryon_plots import stacked_profiles

    return stacked_profiles(load(arguments.catalogue), arguments.min_mass, arguments.max_mass)


def _cone(function: str, arguments: argparse.Namespace) -> "Figure":
    from halofly.reports import cone_plots

    slab = [arguments.thickness] if "thickness" in arguments else []
    draw = getattr(cone_plots, function)
    figure: Figure = draw(stored_shells(arguments.folder), given_selection(arguments), *slab)
    return figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="plots", required=True, metavar="PLOT")

    def add_kind(name: str, draw: object, text: str) -> argparse.ArgumentParser:
        kind = kinds.add_parser(name, help=text, description=text)
        kind.add_argument(
            "-o", "--output", required=True, type=Path, metavar="FILE", help="a .png, .pdf or .svg"
        )
        add_output_flags(kind)
        kind.set_defaults(draw=draw)
        return kind

    kind = add_kind("projection", _projection, "the density, with haloes circled")
    kind.add_argument("catalogue", metavar="CATALOGUE", help="any that halofly evaluate reads")
    kind.add_argument("--snapshot", help="the particles; without them, only circles are drawn")
    kind.add_argument(
        "--axis", choices=("x", "y", "z"), default="z", help="line of sight; by default z"
    )
    kind.add_argument(
        "--thickness",
        type=float,
        default=math.inf,
        metavar="X",
        help="of a slab in Mpc/h; by default the whole box",
    )
    kind.add_argument(
        "--centre", type=float, metavar="X", help="of the slab in Mpc/h; by default the box's"
    )
    kind.add_argument(
        "--min-particles", type=int, default=0, metavar="N", help="leave out smaller haloes"
    )
    add_particle_mass_flag(kind)
    add_snapshot_flags(kind)

    kind = add_kind(
        "mass-function", _mass_function, "mass functions, and their ratios to the first"
    )
    kind.add_argument(
        "catalogues", nargs="+", metavar="CATALOGUE", help="any that halofly evaluate reads"
    )
    add_particle_mass_flag(kind)
    add = kind.add_argument_group("a curve from theory, which needs colossus").add_argument
    add("--sigma8", type=float, metavar="X", help="that of the run, today; draws the curve")
    add("--spectral-index", type=float, metavar="X", help=f"by default {Theory.spectral_index}")
    add("--omega-baryon", type=float, metavar="X", help=f"by default {Theory.omega_baryon}")
    add("--theory", dest="model", choices=MODELS, help=f"the fit; by default {Theory.model}")

    kind = add_kind("history", _history, "one halo's mass, Vmax and motion through a run")
    kind.add_argument("folder", metavar="DIR", help="the run's output folder")
    kind.add_argument(
        "--track", type=int, metavar="ID", help="its GroupTrackID; by default, the largest halo's"
    )

    kind = add_kind("tree", _tree, "one halo's merger tree, and the masses of its branches")
    kind.add_argument("folder", metavar="DIR", help="the run's output folder")
    kind.add_argument(
        "--track", type=int, metavar="ID", help="its track ID; by default, the largest halo's"
    )
    kind.add_argument(
        "--table",
        choices=("Group", "Subhalo"),
        help="whose tracks to draw; by default Subhalo if the run was followed, and else Group",
    )

    for name, (function, text) in _RELATIONS.items():
        kind = add_kind(name, functools.partial(_relation, function), text)
        kind.add_argument("catalogue", metavar="CATALOGUE", help="one with Properties baryons")

    kind = add_kind("profiles", _profiles, "stacked density profiles, with an NFW fit")
    kind.add_argument("catalogue", metavar="CATALOGUE", help="one with Properties profiles")
    for flag, default in (("--min-mass", 0.0), ("--max-mass", math.inf)):
        kind.add_argument(
            flag, type=float, default=default, metavar="M", help="of M200m, in 1e10 Msun/h"
        )

    for name, (function, text) in _OF_CONE.items():
        kind = add_kind(name, functools.partial(_cone, function), text)
        kind.add_argument("folder", type=Path, metavar="DIR", help="the run's output folder")
        add_selection_flags(kind, observer=0)
        if name == "wedge":
            kind.add_argument(
                "--thickness", type=float, default=20, metavar="X", help="in Mpc/h; by default 20"
            )


def run(arguments: argparse.Namespace) -> None:
    path = arguments.output
    image_format = path.suffix[1:].lower()
    if image_format not in IMAGE_FORMATS:
        raise HaloflyError(f"cannot tell how to write {path}; end its name in .png, .pdf or .svg")
    if not arguments.overwrite:
        refuse_existing([path])
    figure = arguments.draw(arguments)
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_whole(path) as partial:
        figure.savefig(partial, format=image_format, dpi=150)
    say(f"wrote {path}")
