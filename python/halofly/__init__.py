"""Finds haloes inside a running cosmological simulation.

The names in ``__all__`` are the public API. The submodules may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from halofly import installation

installation.load_core()

from halofly import _core
from halofly.catalogue import Catalogue
from halofly.cosmology import Cosmology
from halofly.dumps import replay
from halofly.errors import HaloflyError, HaloflyWarning, Status
from halofly.fields import Fields
from halofly.finder import Finder
from halofly.fof import friends_of_friends
from halofly.inputs import Mesh, NamedField, Particles, Simulation
from halofly.io.catalogue_file import load
from halofly.io.cone_reader import load_lightcone
from halofly.io.exports import pynbody_haloes
from halofly.io.fields_file import load_fields
from halofly.io.merger_trees import Trees, load_trees
from halofly.io.snapshot import Snapshot, read_snapshot
from halofly.lightcone import Lightcone
from halofly.offline import find, find_each, paint, paint_each
from halofly.workflows.region import LagrangianRegion, lagrangian_region
from halofly.workflows.twins import Twins, match_runs

if TYPE_CHECKING:
    from halofly.workflows.evaluate import evaluate
    from halofly.workflows.fit import fit
    from halofly.workflows.train import train

# These need scipy or torch, which take seconds to load.
_ON_DEMAND = ("evaluate", "fit", "train")

__version__: str = _core.VERSION
__all__ = [
    "Catalogue",
    "Cosmology",
    "Fields",
    "Finder",
    "HaloflyError",
    "HaloflyWarning",
    "LagrangianRegion",
    "Lightcone",
    "Mesh",
    "NamedField",
    "Particles",
    "Simulation",
    "Snapshot",
    "Status",
    "Trees",
    "Twins",
    "evaluate",
    "find",
    "find_each",
    "fit",
    "friends_of_friends",
    "lagrangian_region",
    "load",
    "load_fields",
    "load_lightcone",
    "load_trees",
    "match_runs",
    "paint",
    "paint_each",
    "pynbody_haloes",
    "read_snapshot",
    "replay",
    "train",
]


def __getattr__(name: str) -> object:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'halofly' has no attribute {name!r}")
    return getattr(importlib.import_module(f"halofly.workflows.{name}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
