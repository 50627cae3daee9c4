"""Show what halofly makes of a dump or a snapshot, and what looks wrong."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from halofly.catalogue import Catalogue
from halofly.cli.find import add_snapshot_flags, given_values
from halofly.cli.output import say
from halofly.cli.setting_flags import add_setting_flags, given_settings
from halofly.dumps import Dump, is_dump, read_dump, run_dump
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.inputs import MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S, Mesh, Simulation
from halofly.io.atomic import refuse_existing, written_whole
from halofly.io.snapshot import open_layout, read_share
from halofly.io.snapshots.units import Given
from halofly.ranks import Comm, from_first_rank, launched_world

EXAMPLES = """\
  halofly check haloes/dump/*.hdf5 -o check.png
  halofly check output/snapshot_012.hdf5
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a file that DumpAt saved, or a snapshot")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="PNG", help="the picture (default: halofly_check.png)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that picture")
    add_snapshot_flags(parser)
    add_setting_flags(parser, "find")


def _read(arguments: argparse.Namespace, comm: Comm) -> Dump:
    values = given_values(arguments)
    if from_first_rank(comm, lambda: is_dump(arguments.input)):
        if any(value is not None for name, value in values.items() if name != "softening"):
            raise HaloflyError("a dump holds what the host code declared; mend its values there")
        return read_dump(arguments.input, comm)
    box = read_share(open_layout(arguments.input, comm), Given(**values), comm)
    say(box.description)
    frame: dict[str, Any] = {f"shift_{axis}": 0.0 for axis in "xyz"}
    frame |= {"scale_factor": box.scale_factor, "expansion_rate": box.expansion_rate}
    return Dump(arguments.input, box.simulation, frame, box.mesh, box.particles, {}, False)


def _units(simulation: Simulation) -> str:
    h = "/h" if simulation.units_have_h else ""
    return (
        f"{simulation.length_unit_cm / MEGAPARSEC_CM:.4g} Mpc{h}, "
        f"{1e10 * simulation.mass_unit_g / MASS_UNIT_G:.4g} Msun{h} and "
        f"{simulation.velocity_unit_cm_per_s / VELOCITY_UNIT_CM_PER_S:.4g} km/s"
    )


def _mesh(mesh: Mesh | None) -> str:
    if mesh is None:
        return "none was passed"
    extent = "a part of the box" if mesh.cell_size else "the box"
    return (
        f"{' x '.join(map(str, mesh.shape))} cells over {extent}, holding {mesh.content} by "
        f"{mesh.assignment.upper()} with a sample_offset of {mesh.sample_offset:g}"
    )


def _describe_input(step: Dump) -> dict[str, str]:
    box = step.simulation
    sides = " x ".join(f"{side:g}" for side in box.box_sides or [box.box_size] * 3)
    return {
        "units": _units(box),
        "box": f"{sides}, with {box.particle_count} dark-matter particles",
        "cosmology": f"Omega_m = {box.omega_matter:g}, Omega_Lambda = {box.omega_lambda:g} and "
        f"h = {box.hubble:g}, at a = {step.frame['scale_factor']:.4g}",
        "mesh": _mesh(step.mesh),
    }


def _describe_result(found: Catalogue) -> dict[str, str]:
    header = found.header
    resolution = f"{1e10 * header['ParticleMass']:.3g} Msun/h of matter for each dark particle"
    if "CompleteMass" in header:
        resolution += f"; complete from {1e10 * header['CompleteMass']:.3g} Msun/h"
    search = f"the method {found.method}"
    if "Mesh" in header:
        source = "was passed" if header["MeshSource"] == "host" else "halofly deposits"
        search += f", on the mesh of {header['Mesh']} cells a side that {source}"
    return {
        "particles": header.get("Species", "none were passed"),
        "resolution": resolution,
        "search": search,
        "found": found.summary,
    }


def _show(lines: dict[str, str]) -> None:
    for name, value in lines.items():
        say(f"{name + ':':12}" + value.replace("; ", "\n" + 12 * " "))


def _draw(step: Dump, comm: Comm, path: Path) -> None:
    from halofly.reports.input_picture import mesh_over_particles

    figure = mesh_over_particles(step, comm)

    def save() -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as partial:
            figure.savefig(partial, format="png", dpi=130)

    from_first_rank(comm, save)
    _show({"picture": str(path)})


def run(arguments: argparse.Namespace) -> None:
    comm, picture = launched_world(), arguments.output
    if picture and picture.suffix.lower() != ".png":
        raise HaloflyError(f"cannot tell how to write {picture}; end its name in .png")
    if picture and not arguments.overwrite:
        from_first_rank(comm, lambda: refuse_existing([picture]))
    step = _read(arguments, comm)
    _show(_describe_input(step))
    _draw(step, comm, picture or Path("halofly_check.png"))
    settings = given_settings(arguments) | {"settings_file": arguments.settings}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HaloflyWarning)
        found = run_dump(step, comm, settings)
    _show(_describe_result(found))
    verdict = found.header["InputCheck"]
    for message in (str(one.message) for one in caught):
        if message not in verdict:
            say(f"{'note:':12}{message}")
    if verdict == "passed":
        return say(f"{'verdict:':12}the input agrees with itself")
    for doubt in verdict.splitlines():
        say(f"{'wrong:':12}{doubt}")
    raise HaloflyError("the input contradicts itself; mend what is listed as wrong", Status.DATA)
