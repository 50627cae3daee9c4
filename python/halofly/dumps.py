"""Runs a step again from the input that the setting DumpAt saved."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.finder import Finder
from halofly.inputs import ASSIGNMENTS, CONTENTS, Mesh, NamedField, Particles, Simulation
from halofly.io.unlocked import open_to_read
from halofly.keywords import PathLike, ReplayKeywords, Unpack
from halofly.offline import EVERY_INPUT
from halofly.ranks import Comm, rank_and_size, together
from halofly.settings import all_settings, arguments_from

# The halofly_type values that a dump's 64-bit columns do not keep.
_SIGNED = {3, 5, 7}
_UNSIGNED: dict[int, type[np.integer]] = {6: np.uint32, 8: np.uint64}


def _attributes(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(value).item() for name, value in group.attrs.items()}


def _slab(file: h5py.File, rank: int, ranks: int) -> Mesh:
    """This rank's x planes, from the lines of cells that the host code's ranks held."""
    described = _attributes(file["Mesh"])
    x, y, z = (described.get(f"size_{axis}", described["size"]) for axis in "xyz")
    corner: Any = tuple(described.get(f"corner_{axis}", 0) for axis in "xyz")
    first, end = x * rank // ranks, x * (rank + 1) // ranks
    names = ["cells", *(name for axis in "xyz" if (name := f"momentum_{axis}") in file["Mesh"])]
    slabs = np.empty((len(names), end - first, y, z))
    line = cell = 0
    for count, length, axis in file["Pieces/lines_length_axis"][:].tolist():
        starts = file["Lines/first_cell"][line : line + count].astype(int)
        overlap = (starts[:, 0] < end) & (starts[:, 0] + (length if axis == 0 else 1) > first)
        for name, slab in zip(names, slabs, strict=True) if overlap.any() else ():
            values = file["Mesh"][name][cell : cell + count * length].reshape(count, length)
            for start, along in zip(starts[overlap] - (first, 0, 0), values[overlap], strict=True):
                low = max(0, -start[axis])
                high = min(length, slab.shape[axis] - start[axis])
                place = [*start]
                place[axis] = slice(start[axis] + low, start[axis] + high)
                slab[tuple(place)] = along[low:high]
        line, cell = line + count, cell + count * length
    return Mesh(
        slabs[0],
        (x, y, z),
        (first, 0, 0),
        content=CONTENTS[described["content"]],
        assignment=ASSIGNMENTS[described["assignment"] - 1],
        sample_offset=described["sample_offset"],
        cell_size=described.get("cell_size", 0),
        corner=corner,
        momentum=slabs[1:] if len(slabs) > 1 else None,
        velocity_scale=described.get("velocity_scale", 1.0),
    )


def _as_integers(positions: NDArray[np.float64], kind: type[np.integer]) -> NDArray[np.integer]:
    """The largest 64-bit positions were rounded up to 2**64, which is no longer in range."""
    overflows = positions == 2.0**64
    integers = np.where(overflows, 0, positions).astype(kind)
    integers[overflows] = np.iinfo(kind).max
    return integers


def _arrays(file: h5py.File, rank: int, ranks: int) -> list[Particles]:
    """The host code's arrays stay whole, so that a message names the same particle."""
    described = {name: column[:] for name, column in file["Arrays"].items()}
    ends = np.cumsum(described["count"])
    arrays = []
    for number in np.flatnonzero(described["count"])[rank::ranks]:
        array = {name: column[number].item() for name, column in described.items()}
        rows = slice(ends[number] - array["count"], ends[number])
        fields = {name: column[rows] for name, column in file["Particles"].items() if array[name]}
        constants = {"mass": array["constant_mass"] or None, "type": array["constant_type"]}
        if array["position"] in _UNSIGNED:
            fields["position"] = _as_integers(fields["position"], _UNSIGNED[array["position"]])
        if array["type"] in _SIGNED:
            fields["type"] = fields["type"].view(np.int64)
        named = {
            name: NamedField(column[rows], column.attrs.get("Units", ""))
            for name, column in file.get("NamedFields", {}).items()
            if file["NamedArrays"][name][number]
        }
        arrays.append(
            Particles(
                **constants | fields,
                position_scale=array["position_scale"],
                velocity_scale=array["velocity_scale"],
                thermal_energy_scale=array.get("thermal_energy_scale", 1.0),
                fields=named,
            )
        )
    return arrays


@dataclass(frozen=True)
class Dump:
    """This rank's share of a saved step, in the host code's units."""

    path: PathLike
    simulation: Simulation
    frame: dict[str, Any]
    mesh: Mesh | None
    particles: list[Particles]
    settings: dict[str, Any]
    has_history: bool


def is_dump(path: PathLike) -> bool:
    with suppress(OSError, KeyError), open_to_read(Path(path)) as file:
        return "DumpVersion" in file["Halofly"].attrs
    return False


def read_dump(path: PathLike, comm: Comm) -> Dump:
    share = rank_and_size(comm)
    with together(comm):
        try:
            with open_to_read(Path(path)) as file:
                if file["Halofly"].attrs["DumpVersion"] > _core.DUMP_FORMAT:
                    raise HaloflyError(f"{path} has a newer format; upgrade halofly", Status.FILE)
                saved = arguments_from(file["Halofly"].attrs["Settings"])
                # The run settled its precision, and the cap was for the host code's ranks.
                saved |= {"precision": file["Halofly"].attrs["Precision"], "max_memory_mb": "0"}
                masses = _attributes(file["Neutrinos"]).values() if "Neutrinos" in file else ()
                box = _attributes(file["Simulation"])
                if "BoxSides" in file and any(
                    sides := list(_attributes(file["BoxSides"]).values())
                ):
                    box |= {"box_size": max(sides), "box_sides": sides}
                simulation = Simulation(**box, neutrino_masses=list(masses))
                frame = _attributes(file["Frame"])
                mesh = _slab(file, *share) if "Mesh" in file else None
                arrays = _arrays(file, *share) if "Arrays" in file else []
                has_history = "ResumeStep" in file
        except (OSError, KeyError) as error:
            message = f"cannot read {path} as a dump ({error}); name a file that DumpAt saved"
            raise HaloflyError(message, Status.FILE) from error
    return Dump(path, simulation, frame, mesh, arrays, saved, has_history)


def replay(path: PathLike, comm: Comm = None, **settings: Unpack[ReplayKeywords]) -> Catalogue:
    """Run a saved step again, and give its catalogue or raise its error. Collective.

    The tracks go on from those that the run had at the step before.

    Parameters
    ----------
    path
        A file that the setting DumpAt saved.
    comm
        An mpi4py communicator of any size; without one, this process works alone.
    **settings
        As for `Finder`. They override the saved ones, and a `settings_file` replaces them all.

    Returns
    -------
    Catalogue
        This rank's rows, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
    """
    return run_dump(read_dump(path, comm), comm, settings)


def run_dump(dump: Dump, comm: Comm, settings: Mapping[str, Any]) -> Catalogue:
    saved, frame = dict(dump.settings), dump.frame
    for name in ("model", "host_model"):
        if name in saved and not settings.get(name):
            # A model file can run code, and a dump may come from anyone.
            fix = f"if you trust it, name it with --{name.replace('_', '-')}"
            raise HaloflyError(f"the run used the model {saved[name]}; {fix}", Status.MODEL)
    saved.pop("paint_model", None)  # A step does not paint, and the fit may not be at hand.
    arguments: dict[str, Any] = {} if settings.get("settings_file") else saved
    # One step makes no light cone.
    no_cone = {name: one.default for name, one in all_settings().items() if "lightcone" in name}
    arguments |= EVERY_INPUT | no_cone | {"output_dir": "", "dump_at": 0} | dict(settings)
    with Finder(dump.simulation, comm, **arguments) as finder:
        if dump.has_history:
            finder._core.continue_from_dump(dump.path)
        shift = (frame["shift_x"], frame["shift_y"], frame["shift_z"])
        return finder.step(
            frame["scale_factor"],
            dump.mesh,
            dump.particles,
            shift=shift,
            expansion_rate=frame.get("expansion_rate"),
        )
