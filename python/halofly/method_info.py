"""What the core's registry says of each method."""

from dataclasses import dataclass

from halofly import _core


@dataclass(frozen=True)
class MethodInfo:
    """A value of the setting Method.

    Attributes
    ----------
    model_kind
        What a model file's metadata must give as its method.
    tracer_type
        A type of particle without which it has nothing to find, or -1.
    finds_subhaloes
        Whether its catalogues have the table "Subhalo".
    """

    name: str
    summary: str
    model_kind: str
    needs_particles: bool
    needs_velocities: bool
    tracer_type: int
    finds_subhaloes: bool


METHOD_INFO = {row["name"]: MethodInfo(**row) for row in _core.methods()}
SUBHALO_METHODS = tuple(name for name, info in METHOD_INFO.items() if info.finds_subhaloes)
