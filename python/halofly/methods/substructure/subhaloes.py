"""Lists of galaxies or subhaloes, from Subfind or from halofly, in one form."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.subfind import read_subfind
from halofly.periodic import Sides, nearest_image, sides_of, unequal_sides
from halofly.scoring.object_list import ObjectList
from halofly.scoring.recognise import is_rockstars, load_if_ours, locate_catalogue
from halofly.settings import DEFAULT_METHOD

# The type of particle by which each method's objects are sized, and its name.
SIZED_BY = {"galaxies": 4, "subhaloes": 1}
SIZE_UNIT = {"galaxies": "stars", "subhaloes": "dark-matter particles"}
# In Mpc/h. Two finders' centres may differ by more than a compact object's half-mass radius, but a
# wider search would pair neighbours.
LEAST_MATCH_RADIUS = 0.05


@dataclass(frozen=True)
class Subhaloes(ObjectList):
    """Galaxies or subhaloes, in comoving Mpc/h and 1e10 Msun/h. What is not known is None.

    Attributes
    ----------
    size, mass
        Of the stars for galaxies, and of the dark-matter particles for subhaloes.
    radius
        Within which a match is sought: the half-mass radius, but at least 50 kpc/h.
    host_distance
        From the host halo's centre, in its R200 (mean); NaN if there is no host halo.
    host_centre, host_radius
        For each object, that centre and that R200.
    """

    source: str
    box_size: float
    scale_factor: float
    position: NDArray[Any]
    size: NDArray[Any]
    radius: NDArray[Any]
    is_satellite: NDArray[Any]
    host_distance: NDArray[Any]
    host_centre: NDArray[Any] | None = None
    host_radius: NDArray[Any] | None = None
    mass: NDArray[Any] | None = None
    is_synthetic: bool = False
    box_sides: Sides | None = None

    def where(self, kept: NDArray[Any]) -> "Subhaloes":
        """Only the objects that the mask marks."""
        changes: dict[str, Any] = {
            name: values[kept]
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return dataclasses.replace(self, **changes)

    def in_shape(self, shape: NDArray[Any]) -> "Subhaloes":
        sides, distance = self.box_size * shape, self.host_distance
        if self.host_centre is not None:
            offset = nearest_image(self.position - self.host_centre, sides)
            distance = np.linalg.norm(offset, axis=1) / self.host_radius
        return dataclasses.replace(self, box_sides=tuple(sides), host_distance=distance)


def _from_columns(
    columns: Mapping[str, NDArray[Any]], header: Mapping[str, Any], source: str, method: str
) -> Subhaloes:
    def of_type(name: str) -> NDArray[Any]:
        """A run without stars may have no column for them."""
        table, kind = columns[name], SIZED_BY[method]
        return table[:, kind] if kind < table.shape[1] else np.zeros(len(table), table.dtype)

    box_size, position, size = header["BoxSize"], columns["SubhaloPos"], of_type("SubhaloLenType")
    by_type = "SubhaloHalfmassRadType"
    half_mass = of_type(by_type) if by_type in columns else columns["SubhaloHalfmassRad"]
    host = columns["SubhaloGroupNr"]
    centre = np.append(columns["GroupPos"], np.full((1, 3), np.nan), 0)[host]
    reach = np.append(columns["Group_R_Mean200"], np.nan)[host]
    reach[reach <= 0] = np.nan
    return Subhaloes(
        source,
        box_size,
        header["Time"],
        position,
        size,
        np.maximum(half_mass, LEAST_MATCH_RADIUS),
        columns["SubhaloRankInGr"] > 0,
        np.linalg.norm(nearest_image(position - centre, sides_of(header)), axis=1) / reach,
        centre,
        reach,
        of_type("SubhaloMassType") if "SubhaloMassType" in columns else None,
        "synthetic" in header.get("Origin", ""),
        unequal_sides(header),
    ).where(size > 0)


def subhaloes_of(catalogue: Catalogue, method: str) -> Subhaloes:
    source = str(catalogue.path or "halofly")
    # Subhaloes hold stars too, but galaxies hold no dark matter.
    if catalogue.subhalo_kind not in (method, "subhaloes"):
        raise HaloflyError(f"{source} has no {method}; find them with --method {method}")
    return _from_columns(catalogue, catalogue.header, source, method)


def read_subhaloes(path: str | os.PathLike[str], method: str) -> Subhaloes:
    """From a catalogue of Subfind or halofly, recognised by its content."""
    path = locate_catalogue(Path(path))
    if (catalogue := load_if_ours(path)) is not None:
        return subhaloes_of(catalogue, method)
    if is_rockstars(path):
        raise HaloflyError(
            f"{path} is a catalogue of Rockstar, from which only host haloes are read; give one "
            f"of Subfind for {method}, or use --method {DEFAULT_METHOD}",
            Status.DATA,
        )
    listed = _from_columns(*read_subfind(path), str(path), method)
    if not (np.isfinite(listed.position).all() and np.isfinite(listed.radius).all()):
        raise HaloflyError(f"{path} holds positions or radii that are not finite", Status.DATA)
    return listed
