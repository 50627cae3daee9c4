"""What a finder is given: the C API's structs, over NumPy arrays."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halofly import _core
from halofly.cosmology import NEUTRINO_TEMPERATURE, Cosmology, three_masses
from halofly.errors import HaloflyError, HaloflyWarning

MEGAPARSEC_CM: float = _core.MEGAPARSEC_CM
MASS_UNIT_G: float = _core.MASS_UNIT_G
VELOCITY_UNIT_CM_PER_S: float = _core.VELOCITY_UNIT_CM_PER_S
CRITICAL_DENSITY: float = _core.CRITICAL_DENSITY  # 1e10 Msun/h in a cubic Mpc/h
GRAVITY: float = _core.GRAVITY  # In Mpc/h, 1e10 Msun/h and km/s.
GAS, DARK_MATTER, STARS = 0, 1, 4  # Gadget's types.
Content = Literal["density", "delta"]
Assignment = Literal["ngp", "cic", "tsc", "pcs"]
# Typeshed's idiom for a None that callers need not check for. A snapshot's masses are never None.
MaybeNone: TypeAlias = Any
CONTENTS: tuple[Content, ...] = get_args(Content)
ASSIGNMENTS: tuple[Assignment, ...] = get_args(Assignment)
_DLPACK_HOST_MEMORY = (1, 3, 11)  # The CPU's own, and what CUDA and ROCm have pinned there.


@dataclass(frozen=True)
class Simulation:
    """A periodic, cosmological box. The default units are Mpc/h, 1e10 Msun/h and km/s.

    Parameters
    ----------
    box_size
        Comoving side, in the length unit.
    particle_count
        Dark-matter particles on all ranks, which sets the resolution, unless the run is a zoom.
    omega_matter
        The density today of the matter that the particles carry, over the critical density.
    omega_lambda
        That of the dark energy. Curvature is whatever the four densities leave of 1.
    hubble
        h, as in H0 = 100 h km/s/Mpc.
    length_unit_cm, mass_unit_g, velocity_unit_cm_per_s
        The units of the box, of the softening and of the particles, in cm, g and cm/s.
    units_have_h
        Whether lengths and masses carry 1/h.
    w0, wa
        The dark energy's pressure is w0 + wa (1 - a) times its density.
    omega_radiation
        The density today of photons and massless neutrinos.
    omega_neutrino
        That of massive neutrinos, which are smooth. If it is 0, it follows from their masses.
    neutrino_masses
        Up to three, in eV. Without any, neutrinos thin out as matter does.
    neutrino_temperature
        Today, in K.
    softening
        The dark matter's, Plummer-equivalent and comoving, in the length unit. 0 means 1/25 of the
        particle spacing.
    softening_max_physical
        The most that it reaches in physical units, as in Gadget. 0 means no limit.
    box_sides
        For a box that is no cube, its sides along x, y and z. `box_size` is then the longest.
    """

    box_size: float
    particle_count: int
    omega_matter: float
    omega_lambda: float
    hubble: float
    length_unit_cm: float = MEGAPARSEC_CM
    mass_unit_g: float = MASS_UNIT_G
    velocity_unit_cm_per_s: float = VELOCITY_UNIT_CM_PER_S
    units_have_h: bool = True
    w0: float = -1.0
    wa: float = 0.0
    omega_radiation: float = 0.0
    omega_neutrino: float = 0.0
    neutrino_masses: Sequence[float] = (0.0, 0.0, 0.0)
    neutrino_temperature: float = NEUTRINO_TEMPERATURE
    softening: float = 0.0
    softening_max_physical: float = 0.0
    box_sides: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "neutrino_masses", three_masses(self.neutrino_masses))
        if self.box_sides is None:
            return
        sides = tuple(map(float, np.ravel(self.box_sides)))
        if len(sides) != 3 or not np.isclose(max(sides), self.box_size):
            raise HaloflyError(
                f"box_sides is {sides}; give three, of which box_size is the longest"
            )
        object.__setattr__(self, "box_sides", sides if min(sides) < max(sides) else None)

    @property
    def cosmology(self) -> Cosmology:
        """The background, which gives the expansion rate and the linear growth."""
        return Cosmology(*(getattr(self, field.name) for field in fields(Cosmology)))

    @property
    def spacing(self) -> float:
        """The mean distance between dark-matter particles, in the length unit."""
        side = np.cbrt(np.prod(self.box_sides)) if self.box_sides else self.box_size
        return float(side / self.particle_count ** (1 / 3))

    @property
    def particle_mass(self) -> float:
        """The box's mass for each dark-matter particle, gas included, in 1e10 Msun/h."""
        to_ours = self.length_unit_cm / MEGAPARSEC_CM * (1 if self.units_have_h else self.hubble)
        return self.omega_matter * CRITICAL_DENSITY * (self.spacing * to_ours) ** 3


def _on_cpu(values: Any) -> NDArray[Any]:
    """The same memory if it is there already. An array on a GPU is copied, through DLPack."""
    if getattr(values, "requires_grad", False):
        values = values.detach()
    place = getattr(values, "__dlpack_device__", None)
    try:
        is_near = place is None or place()[0] in _DLPACK_HOST_MEMORY
    except BufferError:  # JAX has no one device for a sharded array, and gathers it itself.
        is_near = True
    if is_near:
        return np.asarray(values)
    with suppress(TypeError, ValueError, BufferError, RuntimeError):
        return np.from_dlpack(values, device="cpu")
    # NumPy before 2.1 cannot ask for a copy, and some libraries cannot make one.
    import torch

    try:
        return np.asarray(torch.from_dlpack(values).cpu())
    except (TypeError, ValueError, BufferError, RuntimeError, AssertionError) as error:
        message = f"cannot fetch an array from its device ({error}); copy it to the CPU first"
        raise HaloflyError(message) from error


def _viewable(values: ArrayLike, types: str, fallback: str) -> NDArray[Any]:
    """The same memory if the core can read it as it is, and otherwise a copy that it can."""
    array = _on_cpu(values)
    readable = array.dtype.isnative and array.dtype.str[1:] in types.split()
    if readable and all(array.strides):
        return array
    native = array.dtype.newbyteorder("=")
    return np.array(array, native if native.str[1:] in types.split() else fallback, order="C")


class Mesh:
    """This rank's box of cells of the density mesh. Views are not copied.

    Each argument is kept as an attribute of the same name.

    Parameters
    ----------
    cells
        Mass, density or 1 + delta in any unit, indexed [x, y, z], without padding.
    size
        Cells a side of the whole mesh, or along x, y and z. By default it is the shape of `cells`
        for a replicated mesh, and else a cube with their longest side.
    start
        The whole mesh's index of ``cells[0, 0, 0]``.
    layout
        "box", or "replicated" if every rank passes the whole mesh.
    content
        "density", or "delta" for the density contrast, whose mean is 0.
    assignment
        "ngp", "cic", "tsc" or "pcs".
    sample_offset
        Sample i sits at (i + sample_offset) cells.
    cell_size, corner
        For a mesh over a part of the box, the side of a cell and where the mesh begins, in the
        length unit. Each cell then holds its mass, in the mass unit.
    momentum
        Three arrays like `cells`, which give the haloes velocities: the density, or 1 + delta,
        times the velocity along x, y and z.
    velocity_scale
        The factor that makes that velocity peculiar, in the simulation's unit.
    """

    def __init__(
        self,
        cells: ArrayLike,
        size: int | tuple[int, int, int] | None = None,
        start: tuple[int, int, int] = (0, 0, 0),
        *,
        layout: Literal["box", "replicated"] = "box",
        content: Content = "density",
        assignment: Assignment = "cic",
        sample_offset: float = 0.0,
        cell_size: float = 0.0,
        corner: tuple[float, float, float] = (0.0, 0.0, 0.0),
        momentum: ArrayLike | Sequence[ArrayLike] | None = None,
        velocity_scale: float = 1.0,
    ) -> None:
        self.cells = np.require(_viewable(cells, "f4 f8", "f8"), requirements="A")
        if self.cells.ndim != 3:
            raise HaloflyError(f"the mesh has shape {self.cells.shape}; give a 3D array")
        for name, value, choices in (
            ("layout", layout, ("box", "replicated")),
            ("content", content, CONTENTS),
            ("assignment", assignment, ASSIGNMENTS),
        ):
            if value not in choices:
                raise HaloflyError(f"{name} is {value!r}; use one of {choices}")
        if size is None:
            size = self.cells.shape if layout == "replicated" else max(self.cells.shape)
        if np.shape(size) not in ((), (3,)):
            raise HaloflyError(f"size is {size}; give one number, or three")
        self.size: int | tuple[int, ...] = np.ravel(size)[0].item() if np.ptp(size) == 0 else size
        if layout == "replicated" and self.cells.shape != self.shape:
            raise HaloflyError(f"the mesh has shape {self.cells.shape}; a replicated one is whole")
        self.start = start
        self.layout, self.content, self.assignment = layout, content, assignment
        self.sample_offset, self.cell_size, self.corner = sample_offset, cell_size, corner
        self.momentum = None if momentum is None else self._laid_out_alike(momentum)
        self.velocity_scale = velocity_scale

    def _laid_out_alike(self, momentum: Any) -> list[NDArray[Any]]:
        """The core reads all four arrays by the same strides."""
        parts = [_on_cpu(part) for part in momentum]
        if [part.shape for part in parts] != [self.cells.shape] * 3:
            raise HaloflyError(f"give the momentum as three arrays of shape {self.cells.shape}")
        layout = (self.cells.dtype, self.cells.strides, True)
        if all((part.dtype, part.strides, part.flags.aligned) == layout for part in parts):
            return parts
        self.cells = np.ascontiguousarray(self.cells)
        return [np.require(part, self.cells.dtype, ["C", "A"]) for part in parts]

    @property
    def shape(self) -> tuple[int, ...]:
        """The whole mesh's cells along x, y and z."""
        return tuple(np.broadcast_to(self.size, 3).tolist())


@dataclass(frozen=True)
class NamedField:
    """A further value of each particle, for the columns that the setting Properties names.

    Parameters
    ----------
    values
        One number for each particle. Views are not copied.
    unit
        As text. Without one, "density" is comoving and in the simulation's units, "temperature"
        is in K, and "sfr" is in Msun/yr.
    scale
        The stored value times this is in the unit.
    """

    values: ArrayLike
    unit: str = ""
    scale: float = 1.0


class Particles:
    """Some of this rank's particles, in the simulation's units. Views are not copied.

    Each argument is kept as an attribute of the same name.

    Parameters
    ----------
    position
        Shape (n, 3), comoving, in the length unit. Unsigned integers of 32 or 64 bits span the box
        with their range.
    velocity
        Shape (n, 3). Times `velocity_scale` it is peculiar, in the velocity unit. Without it,
        these particles count as bound.
    mass
        One value or n, in the mass unit; by default the box's mass divided by its particle count.
        Zeros in an array mark tracers, which are ignored. One value of 0 means the default.
    id
        Integers. Tracks ignore particles without them, and go by position if none has any.
    type
        One value or n, from 0 to 5 as in Gadget.
    skip
        True for particles to ignore.
    site
        (x * n + y) * n + z on the initial lattice, for the methods that need it; or from the IDs.
    position_scale
        Length units per stored unit; 0 means as described for `position`.
    velocity_scale
        The factor that makes the velocities peculiar. It is 1/a for Gadget's a^2 dx/dt.
    thermal_energy
        Per unit mass. It counts against binding.
    thermal_energy_scale
        The stored energy times this is physical, in the velocity unit squared.
    fields
        Arrays or `NamedField` by name, such as "density", "sfr" and "metallicity". The attribute
        holds each as a `NamedField`.
    """

    def __init__(
        self,
        position: ArrayLike,
        velocity: ArrayLike | None = None,
        mass: ArrayLike | None = None,
        id: ArrayLike | None = None,
        type: ArrayLike = 1,
        *,
        skip: ArrayLike | None = None,
        site: ArrayLike | None = None,
        position_scale: float = 0.0,
        velocity_scale: float = 1.0,
        thermal_energy: ArrayLike | None = None,
        thermal_energy_scale: float = 1.0,
        fields: Mapping[str, NamedField | ArrayLike] | None = None,
    ) -> None:
        self.position = _viewable(position, "f4 f8 u4 u8", "f8")
        if self.position.shape[1:] != (3,):
            raise HaloflyError(f"position has shape {self.position.shape}; give (n, 3)")
        self.velocity = self._column("velocity", velocity, floating=True, shape=(3,))
        self.mass: float | NDArray[Any] | MaybeNone = (
            float(_on_cpu(mass))
            if mass is not None and np.ndim(mass) == 0
            else self._column("mass", mass, floating=True)
        )
        if isinstance(self.mass, float) and self.mass == 0:
            advice = "leave it out to mean that, or give tracers an array of zeros"
            warnings.warn(f"mass=0 means the default mass; {advice}", HaloflyWarning, stacklevel=2)
        self.id = self._column("id", id)
        types = self._column("type", type) if np.ndim(type) else None
        self.type: int | NDArray[Any] = int(_on_cpu(type)) if types is None else types
        self.skip = self._column("skip", skip)
        self.site = self._column("site", site)
        self.position_scale = position_scale
        self.velocity_scale = velocity_scale
        self.thermal_energy = self._column("thermal_energy", thermal_energy, floating=True)
        self.thermal_energy_scale = thermal_energy_scale
        self.fields = {name: self._field(name, one) for name, one in (fields or {}).items()}

    def __len__(self) -> int:
        return len(self.position)

    def _field(self, name: str, given: NamedField | ArrayLike) -> NamedField:
        field = given if isinstance(given, NamedField) else NamedField(given)
        array = _on_cpu(field.values)
        if array.shape != (len(self),) or array.dtype.kind not in "biuf":
            problem = f"the field {name} has shape {array.shape} and type {array.dtype}"
            raise HaloflyError(f"{problem}; give {len(self)} numbers")
        values = _viewable(array, "f4 f8 b1 i1 u1 i4 u4 i8 u8", "f8")
        return NamedField(values, field.unit, field.scale)

    def _column(
        self,
        name: str,
        values: ArrayLike | None,
        floating: bool = False,
        shape: tuple[int, ...] = (),
    ) -> NDArray[Any] | None:
        if values is None:
            return None
        array = _on_cpu(values)
        if array.shape != (len(self), *shape):
            raise HaloflyError(f"{name} has shape {array.shape}; give {(len(self), *shape)}")
        if floating:
            return _viewable(array, "f4 f8", "f8")
        if array.dtype.kind not in "biu" and array.size:
            raise HaloflyError(f"{name} has type {array.dtype}; give integers")
        return _viewable(array, "b1 i1 u1 i4 u4 i8 u8", "i8")
