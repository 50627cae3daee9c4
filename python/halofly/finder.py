"""The finder that a host code calls, for Python."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence

from numpy.typing import ArrayLike

from halofly._core import Finder as CoreFinder
from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, HaloflyWarning
from halofly.fields import Fields
from halofly.inputs import Mesh, Particles, Simulation
from halofly.keywords import PathLike, SettingKeywords, Unpack
from halofly.ranks import Comm, from_first_rank, handle_of, together
from halofly.settings import as_key_values, settings_in

_LOG_INFO = 1


def _listed(particles: Particles | Sequence[Particles]) -> list[Particles]:
    arrays = [particles] if isinstance(particles, Particles) else list(particles)
    if not all(isinstance(array, Particles) for array in arrays):
        raise HaloflyError("pass particles as halofly.Particles(position, velocity, ...)")
    return arrays


class Finder:
    """Finds the haloes of one simulation, step after step. All calls are collective.

    Parameters
    ----------
    simulation
        The box, its cosmology, and the units of the particles.
    comm
        An mpi4py communicator; without one, this process works alone.
    settings_file
        A file of ``Key value`` lines, which the arguments override.
    **settings
        The same keys in lower case with underscores, such as
        ``output_dir="catalogues", threads=4``.
    """

    def __init__(
        self,
        simulation: Simulation,
        comm: Comm = None,
        settings_file: PathLike | None = None,
        **settings: Unpack[SettingKeywords],
    ) -> None:
        self._comm = comm
        from_file = from_first_rank(comm, lambda: settings_in(settings_file))
        with together(comm):
            given = {name: value for name, value in settings.items() if value is not None}
            key_values = as_key_values(from_file | given)
        self._open_core: CoreFinder | None = CoreFinder(handle_of(comm), simulation, key_values)

    def wants_step(self, scale_factor: float) -> bool:
        """Whether the settings ask for a catalogue at this time, and it has none yet.

        Parameters
        ----------
        scale_factor
            The time, a = 1 / (1 + z).
        """
        return self._core.wants_step(scale_factor)

    def wants_field(self, scale_factor: float, name: str) -> bool:
        """Whether the step at this time may read a named field. Not collective.

        Parameters
        ----------
        scale_factor
            The time, a = 1 / (1 + z).
        name
            As in the `fields` of `Particles`.
        """
        return self._core.wants_field(scale_factor, name)

    @property
    def named_fields(self) -> list[str]:
        """The names of the fields that the columns of the setting Properties may read."""
        return self._core.named_fields()

    def estimate_memory(self, mesh_size: int = 0, own_particles: int = 0) -> int:
        """The most bytes that a step is expected to need on this rank. Not collective.

        Parameters
        ----------
        mesh_size
            Cells a side of the mesh that the step will be given, or 0 for none.
        own_particles
            How many particles this rank will pass.
        """
        return self._core.estimate_memory(mesh_size, own_particles)

    def step(
        self,
        scale_factor: float,
        mesh: Mesh | ArrayLike | None = None,
        particles: Particles | Sequence[Particles] = (),
        *,
        shift: tuple[float, float, float] = (0.0, 0.0, 0.0),
        number: int | None = None,
        expansion_rate: float | None = None,
    ) -> Catalogue:
        """Find the haloes in a mesh, particles or both, and write them if there is an output_dir.

        With a cadence, ask `wants_step` first: a step that is left out has no catalogue.

        Parameters
        ----------
        scale_factor
            The time, a = 1 / (1 + z).
        mesh
            This rank's part. A plain array is the whole mesh, on every rank.
        particles
            This rank's, in one array or several.
        shift
            True position = stored position - shift, in the simulation's length unit.
        number
            The NNN of the output files; by default it counts on from the last.
        expansion_rate
            H / H0 at this time, for a background that `Simulation` cannot describe.

        Returns
        -------
        Catalogue
            This rank's rows, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
        """
        with together(self._comm):
            if mesh is not None and not isinstance(mesh, Mesh):
                mesh = Mesh(mesh, layout="replicated")
            arrays = _listed(particles)
        try:
            membership, subhalo_membership = self._core.step(
                scale_factor,
                shift,
                -1 if number is None else number,
                expansion_rate or 0,
                mesh,
                arrays,
            )
        finally:
            self._pass_on_messages()
        tables = self._core.tables(False)
        columns = {name: column for *_, table in tables for name, column in table.items()}
        _, first_row, total_rows, _ = tables[0]
        return Catalogue(
            {name: values for name, (values, _) in columns.items()},
            {name: units for name, (_, units) in columns.items()},
            self._core.attributes(False),
            first_row,
            total_rows,
            membership,
            self._core.path(False),
            subhalo_membership,
            first_subhalo_row=next((first for name, first, *_ in tables if name == "Subhalo"), 0),
        )

    def checkpoint(self) -> None:
        """Save what a restart needs of the steps that were not written.

        With write_every or write_scale_factors, call it whenever you save your own state.
        """
        self._core.checkpoint()

    def paint(
        self,
        scale_factor: float,
        particles: Particles | Sequence[Particles],
        *,
        shift: tuple[float, float, float] = (0.0, 0.0, 0.0),
        number: int | None = None,
        expansion_rate: float | None = None,
    ) -> Fields:
        """Paint the fields of paint_model on the dark matter, and write them to any output_dir.

        Parameters
        ----------
        scale_factor, particles, shift, number, expansion_rate
            As for `step`.

        Returns
        -------
        Fields
            This rank's x planes of each field, with their units.
        """
        with together(self._comm):
            arrays = _listed(particles)
        try:
            self._core.paint(
                scale_factor, shift, -1 if number is None else number, expansion_rate or 0, arrays
            )
        finally:
            self._pass_on_messages()
        (_, first_row, _, cubes), (*_, projections) = self._core.tables(True)
        return Fields(
            {name: values for name, (values, _) in cubes.items()},
            {name: values for name, (values, _) in projections.items()},
            {name: units for name, (_, units) in (cubes | projections).items()},
            self._core.attributes(True),
            first_row,
            self._core.path(True),
        )

    def get_setting(self, key: str) -> str:
        """The value in force, with switches as "yes" or "no". Not collective.

        Parameters
        ----------
        key
            As in a settings file, such as "MeshOnly".
        """
        return self._core.setting(key)

    @property
    def timings(self) -> dict[str, float]:
        """This rank's seconds in each stage of the last step."""
        return dict(self._core.timings())

    @property
    def traffic(self) -> dict[str, int]:
        """This rank's rounds ("collectives"), messages, bytes and CPU time in them, so far."""
        return self._core.traffic()

    def close(self) -> None:
        """Free the finder, as the end of a ``with`` block does. Its results stay valid."""
        self._open_core = None

    def __enter__(self) -> Finder:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _core(self) -> CoreFinder:
        if self._open_core is None:
            raise HaloflyError("the finder is closed; make a new one")
        return self._open_core

    def _continue_from(self, number: int) -> None:
        """Instead of resuming, go on from this catalogue of the output folder, or -1 for none."""
        try:
            self._core.continue_from(number)
        except HaloflyError as error:
            message = f"tracks start afresh, not from catalogue {number} ({error})"
            warnings.warn(message, HaloflyWarning, stacklevel=1)
            self._core.continue_from(-1)

    def _pass_on_messages(self) -> None:
        for level, message in self._core.take_messages():
            if level == _LOG_INFO:
                logging.getLogger("halofly").info(message)
            else:
                warnings.warn(message, HaloflyWarning, stacklevel=3)
