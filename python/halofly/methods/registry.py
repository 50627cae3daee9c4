"""The one place outside a method's folder that knows its name."""

from pathlib import Path
from typing import Protocol

from halofly.errors import HaloflyError
from halofly.keywords import PathLike
from halofly.methods.haloes.method import HaloesMethod
from halofly.methods.lattice.method import LatticeMethod
from halofly.methods.method import FieldMethod, Method
from halofly.methods.painting.method import PaintingMethod
from halofly.methods.protohaloes.method import ProtohaloesMethod
from halofly.methods.substructure.method import SubstructureMethod
from halofly.settings import METHODS

# A method of the core needs a line here only if it has Python of its own.
_FINDING_METHODS: dict[str, type[Method]] = {
    "haloes": HaloesMethod,
    "galaxies": SubstructureMethod,
    "subhaloes": SubstructureMethod,
    "lattice": LatticeMethod,
    "protohaloes": ProtohaloesMethod,
}


def finding_method(name: str) -> Method:
    """A stored catalogue may come from a build with more methods, so any name will do."""
    return _FINDING_METHODS.get(name, Method)(name)


def chosen_method(name: str) -> Method:
    """The method that a user names, which must be one of this build's."""
    if name not in METHODS:
        raise HaloflyError(f"unknown method {name!r}; use one of {', '.join(METHODS)}")
    return finding_method(name)


def field_method() -> FieldMethod:
    return PaintingMethod("painting")


def examples_of(command: str) -> str:
    """The lines that the methods add to a command's help."""
    methods = [*map(finding_method, METHODS), field_method()]
    return "".join(dict.fromkeys(method.examples.get(command, "") for method in methods))


class MockBoxes(Protocol):
    """Synthetic snapshots with known answers. Both calls give a snapshot and its reference."""

    def mock_paths(self, folder: PathLike, seed: int, /) -> tuple[Path, Path]: ...

    def write_mock_clusters(self, folder: PathLike, seed: int, /) -> tuple[Path, Path]: ...


def mock_boxes() -> MockBoxes:
    from halofly.methods.substructure import mock_clusters  # scipy loads slowly.

    return mock_clusters
