"""Runs a step again from the input that the setting DumpAt saved."""

import os
from typing import Any

import h5py
import numpy as np

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.finder import Finder
from halofly.inputs import ASSIGNMENTS, Mesh, Particles, Simulation
from halofly.offline import EVERY_INPUT
from halofly.ranks import Comm, rank_and_size, together
from halofly.settings import all_settings

# Of the halofly_type values whose whole range spans the box.
_INTEGER_RANGES = {6: 2.0**32, 8: 2.0**64}


def _attributes(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(value).item() for name, value in group.attrs.items()}


def _slab(file: h5py.File, rank: int, ranks: int) -> Mesh:
    """This rank's x planes, from the lines of cells that the host's ranks held."""
    described = _attributes(file["Mesh"])
    size = described["size"]
    first, end = size * rank // ranks, size * (rank + 1) // ranks
    slab = np.empty((end - first, size, size))
    line = cell = 0
    for count, length, axis in file["Pieces/lines_length_axis"][:].tolist():
        starts = file["Lines/first_cell"][line : line + count].astype(int)
        overlap = (starts[:, 0] < end) & (starts[:, 0] + (length if axis == 0 else 1) > first)
        if overlap.any():
            values = file["Mesh/cells"][cell : cell + count * length].reshape(count, length)
            for start, along in zip(starts[overlap] - (first, 0, 0), values[overlap], strict=True):
                low = max(0, -start[axis])
                high = min(length, slab.shape[axis] - start[axis])
                place = [*start]
                place[axis] = slice(start[axis] + low, start[axis] + high)
                slab[tuple(place)] = along[low:high]
        line, cell = line + count, cell + count * length
    return Mesh(
        slab,
        size,
        (first, 0, 0),
        is_delta=bool(described["is_delta"]),
        assignment=ASSIGNMENTS[described["assignment"] - 1],
        sample_offset=described["sample_offset"],
    )


def _arrays(file: h5py.File, box_size: float, rank: int, ranks: int) -> list[Particles]:
    """The host's arrays stay whole, so that a message names the same particle."""
    described = {name: column[:] for name, column in file["Arrays"].items()}
    ends = np.cumsum(described["count"])
    arrays = []
    for number in np.flatnonzero(described["count"])[rank::ranks]:
        array = {name: column[number].item() for name, column in described.items()}
        rows = slice(ends[number] - array["count"], ends[number])
        fields = {name: column[rows] for name, column in file["Particles"].items() if array[name]}
        constants = {"mass": array["constant_mass"] or None, "type": array["constant_type"]}
        span = _INTEGER_RANGES.get(array["position"])
        scale = array["position_scale"] or (box_size / span if span else 0.0)
        arrays.append(
            Particles(
                **constants | fields, position_scale=scale, velocity_scale=array["velocity_scale"]
            )
        )
    return arrays


def replay(path: str | os.PathLike[str], comm: Comm = None, **settings: Any) -> Catalogue:
    """The step's catalogue, or its error. Collective; settings override the saved ones."""
    share = rank_and_size(comm)
    with together(comm):
        try:
            with h5py.File(path) as file:
                if file["Halofly"].attrs["DumpVersion"] > _core.DUMP_FORMAT:
                    raise HaloflyError(f"{path} has a newer format; upgrade halofly", Status.FILE)
                saved = _core.parse_settings(file["Halofly"].attrs["Settings"])
                simulation = Simulation(**_attributes(file["Simulation"]))
                frame = _attributes(file["Frame"])
                mesh = _slab(file, *share) if "Mesh" in file else None
                arrays = _arrays(file, simulation.box_size, *share) if "Arrays" in file else []
        except (OSError, KeyError) as error:
            message = f"cannot read {path} as a dump ({error}); name a file that DumpAt saved"
            raise HaloflyError(message, Status.FILE) from error
    if "Model" in saved and not settings.get("model"):
        # A model file can run code, and a dump may come from anyone.
        message = f"the run used the model {saved['Model']}; if you trust it, name it with --model"
        raise HaloflyError(message, Status.MODEL)
    arguments = {name: saved.get(setting.key) for name, setting in all_settings().items()}
    if settings.get("settings_file"):
        arguments = {}
    arguments |= EVERY_INPUT | {"output_dir": "", "dump_at": 0} | settings
    with Finder(simulation, comm, **arguments) as finder:
        shift = (frame["shift_x"], frame["shift_y"], frame["shift_z"])
        return finder.step(frame["scale_factor"], mesh, arrays, shift=shift)
