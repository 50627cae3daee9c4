"""The sets `baryons` and `profiles` by direct sums, with astropy's constants and ages."""

import h5py
import numpy as np
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from scipy.spatial import cKDTree

FIELDS = ("density", "electron_abundance", "sfr", "metallicity", "birth_scale_factor")
DATASETS = {
    "u": "InternalEnergy", "rho": "Density", "ne": "ElectronAbundance", "id": "ParticleIDs",
    "sfr": "StarFormationRate", "Z": "Metallicity", "born": "StellarFormationTime",
    "m": "Masses", "x": "Coordinates", "v": "Velocities",
}  # fmt: skip
HYDROGEN = 0.76


def read_gadget(path):
    """All particles of a Gadget-4 snapshot in Mpc/h, with NaN for what a type lacks."""
    with h5py.File(path) as file:
        header, run, parts = dict(file["Header"].attrs), dict(file["Parameters"].attrs), []
        for kind in np.flatnonzero(header["NumPart_Total"]):
            group, count = file[f"PartType{kind}"], header["NumPart_Total"][kind]
            lacking = {"m": header["MassTable"][kind]}
            parts.append(
                {
                    key: group[name][:]
                    if name in group
                    else np.full(count, lacking.get(key, np.nan))
                    for key, name in DATASETS.items()
                }
                | {"type": np.full(count, kind)}
            )
    p = {key: np.concatenate([part[key] for part in parts]).astype("f8") for key in parts[0]}
    a, h = header["Time"], run["HubbleParam"]
    p["v"] *= np.sqrt(a)
    atoms = 1 + (1 - HYDROGEN) / (4 * HYDROGEN) + p["ne"]
    energy = p["u"] * (units.km / units.s) ** 2
    temperature = (2 / 3 * energy * constants.m_p / HYDROGEN / atoms / constants.k_B).to("K")
    grams = 1.989e43 * units.g / h
    hydrogen = p["rho"] * grams / (a * units.Mpc / h) ** 3 * HYDROGEN / constants.m_p
    electrons = p["m"] * grams * HYDROGEN / constants.m_p * p["ne"]
    heat = constants.k_B * temperature
    p["T"], p["P"] = temperature.value, (hydrogen * atoms * temperature).to_value("K/cm3")
    with np.errstate(divide="ignore"):
        p["K"] = (heat / (hydrogen * p["ne"]) ** (2 / 3)).to_value("keV cm2")
    p["y"] = (constants.sigma_T * electrons * heat / constants.m_e / constants.c**2).to_value(
        "Mpc2"
    )
    ages = FlatLambdaCDM(100 * h, run["Omega0"]).age
    p["age"] = (ages(1 / a - 1) - ages(1 / np.nan_to_num(p["born"], nan=a) - 1)).to_value("Gyr")
    return p


def mean(values, weights):
    return np.average(values, weights=weights, axis=0) if len(weights) else np.nan


def about(p, rows, centre, velocity, box):
    part = {key: values[rows] for key, values in p.items()}
    part["x"] = (part["x"] - centre + box / 2) % box - box / 2
    part["v"] = part["v"] - velocity
    part["r"] = np.linalg.norm(part["x"], axis=1)
    return part


def only(part, kept):
    return {key: values[kept] for key, values in part.items()}


def in_apertures(part, kpc):
    columns = {}
    for size in (30, 50):
        gas, stars = (only(part, (part["r"] < size * kpc) & (part["type"] == t)) for t in (0, 4))
        columns[f"StellarMass_{size}kpc"] = stars["m"].sum()
        columns[f"GasMass_{size}kpc"] = gas["m"].sum()
        columns[f"SFR_{size}kpc"] = gas["sfr"].clip(0).sum()
    return columns


def of_stars(stars, a):
    m, x = stars["m"], stars["x"]
    columns = {"StellarMetallicity": mean(stars["Z"], m), "StellarAge": mean(stars["age"], m)}
    if len(m) == 0:
        unknown = dict.fromkeys(("StellarHalfmassRad", "StellarVelDisp", "KappaCorot"), np.nan)
        return columns | unknown | {"StellarAngularMomentum": np.full(3, np.nan)}
    v, order = stars["v"] - mean(stars["v"], m), np.argsort(stars["r"])
    spin = (m[:, None] * np.cross(x, v)).sum(axis=0)
    within, radii = np.append(0, m[order].cumsum()), np.append(0, stars["r"][order])
    with np.errstate(all="ignore"):
        axis = spin / np.linalg.norm(spin)
        turning, apart = np.cross(x, v) @ axis, np.linalg.norm(np.cross(x, axis), axis=1)
        rotation = (m * turning**2 / apart**2)[(turning > 0) & (apart > 1e-7)].sum()
        kappa = rotation / (m * (v**2).sum(axis=1)).sum()
    return columns | {
        "StellarHalfmassRad": np.interp(m.sum() / 2, within, radii),
        "StellarVelDisp": np.sqrt(mean((v**2).sum(axis=1), m) / 3),
        "StellarAngularMomentum": a * spin,
        "KappaCorot": kappa,
    }


def greatest(values, ids):
    """The lowest ID wins a tie."""
    return (values.max(), ids[values == values.max()].min()) if len(ids) else (np.nan, 2.0**64)


def of_members(part, a):
    gas, stars, holes = (only(part, part["type"] == kind) for kind in (0, 4, 5))
    columns = {"SFR": gas["sfr"].clip(0).sum(), "GasMetallicity": mean(gas["Z"], gas["m"])}
    columns["BlackHoleMass"], columns["BlackHoleID"] = greatest(holes["m"], holes["id"])
    columns["DensestGasDensity"], columns["DensestGasID"] = greatest(gas["rho"], gas["id"])
    return columns | of_stars(stars, a)


def in_overdensity(part, name, radius):
    part = only(part, part["r"] < radius)
    gas = only(part, part["type"] == 0)
    hot, hotter = only(gas, gas["T"] > 1e5), only(gas, gas["T"] > 1.16e6)
    outer = only(hot, hot["r"] >= 0.15 * radius)
    columns = {
        "GasMass": gas["m"].sum(),
        "HotGasMass": hot["m"].sum(),
        "StellarMass": part["m"][part["type"] == 4].sum(),
        "DarkMatterMass": part["m"][part["type"] == 1].sum(),
        "GasTemperature": mean(hot["T"], hot["m"]),
        "GasTemperatureNoCore": mean(outer["T"], outer["m"]),
        "SpectroscopicTemperature": mean(
            hotter["T"], hotter["rho"] * hotter["m"] * hotter["T"] ** -0.75
        ),
        "ComptonY": gas["y"].sum(),
    }
    return {f"{key}_{name}": value if radius > 0 else np.nan for key, value in columns.items()}


def in_shell(part):
    m, hot = part["m"], only(part, (part["type"] == 0) & (part["T"] > 1e5))
    outward = (part["x"] * part["v"]).sum(axis=1) / part["r"]
    kinds = {"Gas": 0, "DarkMatter": 1, "Stellar": 4, "BlackHole": 5}
    return {f"{name}Mass": m[part["type"] == kind].sum() for name, kind in kinds.items()} | {
        "RadialVelocity": mean(outward, m),
        "RadialVelDisp": np.sqrt(mean((outward - mean(outward, m)) ** 2, m)),
        "Temperature": mean(hot["T"], hot["m"]),
        "Pressure": mean(hot["P"], hot["m"] / hot["rho"]),
        "Entropy": mean(hot["K"], hot["m"]),
    }


def in_shells(part, radius):
    place = np.digitize(part["r"], radius * np.geomspace(0.03, 3, 21)) - 1
    shells = [in_shell(only(part, place == shell)) for shell in range(20)]
    return {f"{key}Profile": [shell[key] for shell in shells] for key in shells[0]}


def direct_columns(p, catalogue, table, rows):
    """By name, the values of these rows. The catalogue is of `p`, in its order."""
    box, a = catalogue.header["BoxSize"], catalogue.header["Time"]
    kpc, tree = 1e-3 * catalogue.header["HubbleParam"] / a, cKDTree(p["x"] % box, boxsize=box)
    owners = np.concatenate(
        catalogue.membership if table == "Group" else catalogue.subhalo_membership
    )
    objects = []
    for row in rows:
        frame = catalogue[f"{table}Pos"][row], catalogue[f"{table}Vel"][row], box
        part = about(p, np.flatnonzero(owners == row), *frame)
        columns = of_members(part, a)
        if table == "Group":
            radius = catalogue["Group_R_Mean200_AllMatter"][row]
            part = about(p, tree.query_ball_point(frame[0], max(3.01 * radius, 51 * kpc)), *frame)
            columns |= in_shells(part, radius)
            for name in ("Crit200", "Crit500"):
                columns |= in_overdensity(part, name, catalogue[f"Group_R_{name}_AllMatter"][row])
        objects.append(columns | in_apertures(part, kpc))
    return {table + key: np.array([one[key] for one in objects]) for key in objects[0]}
