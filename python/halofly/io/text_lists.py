"""Catalogues as text, in other finders' columns and units."""

from collections.abc import Iterator, Sequence
from typing import Any, TextIO
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from halofly.catalogue import Catalogue
from halofly.inputs import CRITICAL_DENSITY
from halofly.io.headers import Header
from halofly.periodic import unequal_sides

# Other finders' headers have a place for one side only.
SIDES_NOTE = "#Sides in Mpc/h: "
# The circular velocity of an NFW profile peaks at this many scale radii.
NFW_PEAK_RADII = 2.1626
# Rockstar's columns after Spin, in its order.
EXTRA_COLUMNS = (
    *("rs_klypin", "Mvir_all", "M200b", "M200c", "M500c", "M2500c", "Xoff", "Voff", "spin_bullock"),
    *("b_to_a", "c_to_a", "A[x]", "A[y]", "A[z]", "b_to_a(500c)", "c_to_a(500c)"),
    *("A[x](500c)", "A[y](500c)", "A[z](500c)", "T/|U|"),
)


def lines_of(columns: Sequence[NDArray[Any]], separator: str = " ") -> Iterator[str]:
    """Integers stay exact, and nine digits keep a position inside the box."""
    row = separator.join("%.9g" if column.dtype.kind == "f" else "%d" for column in columns) + "\n"
    return (row % values for values in zip(*(c.tolist() for c in columns), strict=True))


def write_rows(file: TextIO, columns: Sequence[NDArray[Any]], separator: str = " ") -> None:
    file.writelines(lines_of(columns, separator))


def rising_numbers(headers: Sequence[Header]) -> list[int]:
    """The catalogues' numbers, dealt out again if need be so that they rise with time.

    Other programs take the order of lists and snapshots from their numbers.
    """
    return sorted(header["Number"] for header in headers)


def provenance(catalogue: Catalogue) -> str:
    """Comment lines that say how the catalogue was made.

    Settings are percent-encoded, so that no path can pass for a line that a reader parses.
    """
    header = catalogue.header
    settings = (
        "#Setting " + quote(line, ' "/', errors="replace")
        for line in header["Settings"].splitlines()
    )
    made = "#halofly {Version}, format {FormatVersion}, model {ModelChecksum}".format_map(header)
    shape = [SIDES_NOTE + " ".join(map(str, sides))] if (sides := unequal_sides(header)) else []
    return "\n".join([made, *shape, *settings, ""])


def rockstar_subhalo_columns(catalogue: Catalogue) -> dict[str, NDArray[Any]]:
    """For each subhalo. As in Rockstar's lists, a central stands for its whole host halo,
    satellites included, and a satellite has the radius that a host halo of its mass would have.

    A galaxy, central or not, has the values of its own stars, and their half-mass radius.
    """
    header, host = catalogue.header, catalogue["SubhaloGroupNr"]
    is_central = (host >= 0) & (catalogue["SubhaloRankInGr"] == 0) & (not catalogue.has_galaxies)
    still = np.zeros((len(host), 3))
    mass, of_hosts = catalogue["SubhaloMass"], rockstar_columns(catalogue)
    mean_density = header["Omega0"] * CRITICAL_DENSITY
    own = {
        "Mvir": 1e10 * mass,
        "M200b": 1e10 * mass,
        "Vmax": catalogue.get("SubhaloVmax", still[:, 0]),
        "Vrms": 3**0.5 * catalogue.get("SubhaloVelDisp", still[:, 0]),
        "Rvir": 1e3 * np.cbrt(mass / (200 * mean_density * 4 / 3 * np.pi)),
        "Rs": 1e3 * catalogue.get("SubhaloVmaxRad", still[:, 0]) / NFW_PEAK_RADII,
        "Np": catalogue["SubhaloLen"],
        **dict(zip("XYZ", catalogue["SubhaloPos"].T, strict=True)),
        **dict(zip(("VX", "VY", "VZ"), catalogue.get("SubhaloVel", still).T, strict=True)),
        **dict(
            zip(
                ("JX", "JY", "JZ"),
                1e10 * catalogue.get("SubhaloAngularMomentum", still).T,
                strict=True,
            )
        ),
        **dict.fromkeys(("Spin", "spin_bullock"), catalogue.get("SubhaloSpin", still[:, 0])),
    }
    if catalogue.has_galaxies:
        del own["M200b"], own["Rs"]
        own["Rvir"] = 1e3 * catalogue.get("SubhaloHalfmassRad", still[:, 0])
    columns = {}
    for name, values in of_hosts.items():
        columns[name] = np.array(own.get(name, np.zeros(len(host))), values.dtype)
        columns[name][is_central] = values[host[is_central]]
    return columns


def rockstar_columns(catalogue: Catalogue) -> dict[str, NDArray[Any]]:
    """With Mvir and Rvir at 200 times the mean density. What was not measured is 0."""
    rows = len(catalogue["GroupMass"])

    def scalar(name: str) -> NDArray[Any]:
        return catalogue.get(name, np.zeros(rows))

    def vector(name: str, labels: Sequence[str], factor: Any = 1) -> dict[str, NDArray[Any]]:
        values = catalogue.get(name, np.zeros((rows, len(labels))))
        return {label: factor * values[:, place] for place, label in enumerate(labels)}

    radius = 1e3 * catalogue["Group_R_Mean200"]
    return {
        "Mvir": 1e10 * catalogue["GroupMass"],
        "Vmax": scalar("GroupVmax"),
        "Vrms": 3**0.5 * scalar("GroupVelDisp"),
        "Rvir": radius,
        "Rs": radius / catalogue.get("GroupConcentration", np.full(rows, np.inf)),
        "Np": catalogue["GroupLen"],
        **vector("GroupPos", "XYZ"),
        **vector("GroupVel", ("VX", "VY", "VZ")),
        **vector("GroupAngularMomentum", ("JX", "JY", "JZ"), 1e10),
        "Spin": scalar("GroupSpin"),
        **{name: np.zeros(rows) for name in EXTRA_COLUMNS},
    } | {
        "Mvir_all": 1e10 * scalar("Group_M_Mean200_AllMatter"),
        "M200b": 1e10 * catalogue["GroupMass"],
        "M200c": 1e10 * scalar("Group_M_Crit200"),
        "M500c": 1e10 * scalar("Group_M_Crit500"),
        "Xoff": radius * scalar("GroupCentreOffset"),
        "spin_bullock": scalar("GroupSpin"),
        **vector("GroupAxisRatios", ("b_to_a", "c_to_a")),
        **vector("GroupMajorAxis", ("A[x]", "A[y]", "A[z]")),
        "T/|U|": scalar("GroupVirialRatio") / 2,
    }
