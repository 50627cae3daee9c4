"""The compiled core, from cpp/bindings/ and each method's bindings.cpp. It is not public.

`communicator` is a handle from `halofly.ranks.handle_of`, and `key_values` is the text of a
settings file.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, type_check_only

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halofly import cosmology
from halofly.inputs import Mesh, Particles, Simulation
from halofly.keywords import PathLike

_Floats: TypeAlias = NDArray[np.float32]
_Rows: TypeAlias = NDArray[np.int32]
_Integers: TypeAlias = NDArray[np.int64]
_Text: TypeAlias = str | bytes
# Its name, this rank's first row, all ranks' rows, and each column's values and units.
_Table: TypeAlias = tuple[str, int, int, dict[str, tuple[NDArray[Any], str]]]

VERSION: str
NO_MPI: int
MODEL_FORMAT: int
CATALOGUE_FORMAT: int
FIELDS_FORMAT: int
DUMP_FORMAT: int
LIGHTCONE_FORMAT: int
HUBBLE_DISTANCE: float
MEGAPARSEC_CM: float
MASS_UNIT_G: float
VELOCITY_UNIT_CM_PER_S: float
CRITICAL_DENSITY: float
GRAVITY: float
DENSITY_UNIT: str
NEUTRINO_TEMPERATURE: float

def catalogue_path(folder: PathLike, number: int, /) -> Path: ...
def fields_path(folder: PathLike, number: int, /) -> Path: ...
def mpi_version() -> str: ...
def cpu_has_bfloat16() -> bool: ...

class Finder:
    def __init__(self, communicator: int, simulation: Simulation, key_values: _Text, /) -> None: ...
    def step(
        self,
        scale_factor: float,
        shift: Sequence[float],
        number: int,
        expansion_rate: float,
        mesh: Mesh | None,
        arrays: Sequence[Particles],
        /,
    ) -> tuple[list[_Integers], list[_Integers]]: ...
    def paint(
        self,
        scale_factor: float,
        shift: Sequence[float],
        number: int,
        expansion_rate: float,
        arrays: Sequence[Particles],
        /,
    ) -> None: ...
    def checkpoint(self) -> None: ...
    def continue_from(self, number: int, /) -> None: ...
    def continue_from_dump(self, path: PathLike, /) -> None: ...
    def setting(self, key: _Text, /) -> str: ...
    def wants_field(self, scale_factor: float, name: str, /) -> bool: ...
    def named_fields(self) -> list[str]: ...
    def wants_step(self, scale_factor: float, /) -> bool: ...
    def estimate_memory(self, mesh_size: int, own_particles: int, /) -> int: ...
    def tables(self, painted: bool, /) -> list[_Table]: ...
    def attributes(self, painted: bool, /) -> dict[str, int | float | str]: ...
    def path(self, painted: bool, /) -> Path | None: ...
    def timings(self) -> list[tuple[str, float]]: ...
    def traffic(self) -> dict[str, int]: ...
    def take_messages(self) -> list[tuple[int, str]]: ...

def photon_density(temperature: float, hubble: float, /) -> float: ...

class Cosmology:
    def __init__(self, given: cosmology.Cosmology, /) -> None: ...
    @property
    def omega_neutrino(self) -> float: ...
    def omega_curvature(self) -> float: ...
    def expansion_squared(self, scale_factor: ArrayLike, /) -> float | NDArray[np.float64]: ...
    def comoving_distance(self, scale_factor: ArrayLike, /) -> float | NDArray[np.float64]: ...
    def age(self, scale_factor: ArrayLike, /) -> float | NDArray[np.float64]: ...
    def growth(self, scale_factor: ArrayLike, /) -> float | NDArray[np.float64]: ...
    def growth_rate(self, scale_factor: ArrayLike, /) -> float | NDArray[np.float64]: ...

# The tracks that a stored catalogue carries on.

UNKNOWN_DESCENDANT: int

class History:
    @property
    def number(self) -> int: ...
    @property
    def scale_factor(self) -> float: ...
    @property
    def identity(self) -> str: ...
    def open_tracks(self) -> list[tuple[_Integers, _Integers]]: ...
    def has_haloes_of(self, identity: str, /) -> bool: ...

def load_history(path: PathLike, /) -> History: ...
def relink(
    past: History, path: PathLike, objects: Sequence[tuple[ArrayLike, ...]], /
) -> tuple[History, dict[str, NDArray[Any]]]: ...

# The table of settings, and the registry.

@type_check_only
class _SettingRow(TypedDict):
    key: str
    kind: str
    default: str
    help: str
    choices: list[str]
    least: float
    most: float
    uses: list[str]
    is_path: bool
    is_list: bool

@type_check_only
class _MethodRow(TypedDict):
    name: str
    summary: str
    model_kind: str
    needs_particles: bool
    needs_velocities: bool
    tracer_type: int
    finds_subhaloes: bool

@type_check_only
class _PropertyRow(TypedDict):
    name: str
    unit: str
    description: str
    of_host_haloes: bool
    of_subhaloes: bool
    needs_velocities: bool

def properties() -> list[_PropertyRow]: ...
def setting_specs() -> list[_SettingRow]: ...
def methods() -> list[_MethodRow]: ...
def read_settings(path: _Text, /) -> bytes: ...
def parse_settings(key_values: _Text, /) -> dict[str, bytes]: ...

# Single stages.

def label_cells(
    communicator: int, cells: ArrayLike, mesh_size: int, tile_side: int, neighbours: int, /
) -> _Integers: ...
def label_particles(
    communicator: int, particles: Particles, linking_length: float, threads: int, /
) -> NDArray[np.uint64]: ...
def resolve_zoom(
    simulation: Simulation, arrays: Sequence[Particles], /
) -> tuple[float, list[float]]: ...
def initial_sites(
    simulation: Simulation, scale_factor: float, arrays: Sequence[Particles], /
) -> tuple[_Integers, list[float]]: ...

# From cpp/methods/haloes/.

WIDEST_HALO: float

class Proposer:
    def __init__(self, key_values: str | bytes, /) -> None: ...
    def propose(self, simulation: object, scale_factor: float, mesh: object, /) -> NDArray[Any]: ...

def wire_particles(
    particles: Particles,
    mesh_size: int,
    layers: str,
    cell_floor: float,
    block_floor: float,
    coarse_floor: float,
    assignment: int,
    /,
) -> tuple[_Floats, list[_Rows], _Rows]: ...
def deposit(particles: Particles, mesh_size: int, assignment: int, /) -> _Floats: ...
def spread_members(
    points: ArrayLike,
    halo: ArrayLike,
    masses: ArrayLike,
    assignment: int,
    first_cell: ArrayLike,
    cell_mass: ArrayLike,
    /,
) -> tuple[_Floats, _Rows]: ...
def mark_mesh(
    communicator: int, mesh: Mesh, particle_count: int, key_values: _Text, /
) -> tuple[_Integers, _Floats]: ...
def reach(layers: str, /) -> int: ...

# From cpp/methods/substructure/.

def wire_groups(
    groups: Sequence[ArrayLike], mass_floor: float, /
) -> tuple[_Floats, list[_Rows], list[_Floats], list[_Rows]]: ...

# From cpp/methods/lattice/.

def lattice_input(
    simulation: Simulation, scale_factor: float, arrays: Sequence[Particles], sees_crowding: bool, /
) -> list[_Floats]: ...

# From cpp/methods/protohaloes/.

def patch_motions(
    simulation: Simulation,
    scale_factor: float,
    arrays: Sequence[Particles],
    key_values: _Text,
    spheres: Sequence[Sequence[float]],
    /,
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...
def protohalo_input(
    simulation: Simulation,
    scale_factor: float,
    arrays: Sequence[Particles],
    key_values: _Text,
    is_shallow: bool,
    /,
) -> list[_Floats]: ...

# From cpp/methods/painting/.

FIT_FORMAT: int

def read_fit(path: _Text, /) -> bytes: ...
def observables() -> list[tuple[str, str, str, list[float], bool]]: ...
