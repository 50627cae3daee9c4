"""Writes one box as each code would, at a = 0.5 and h = 0.7.

Every factor is worked out here by hand, from comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
"""

import struct
from dataclasses import dataclass

import h5py
import halofly
import numpy as np
import pytest

A, H, OMEGA = 0.5, 0.7, 0.3186
MPC, MASS = 3.085678e24, 1.989e43
GADGET_SPEED = 1.41421356  # 1 / sqrt(a)
TIPSY_SOFTENING = 1e-3  # Of the box.


@dataclass
class Box:
    side: float
    # By type: position, velocity, mass (one number or many), id and, for gas, thermal_energy.
    types: dict

    def count(self, kind):
        return len(self.types[kind]["id"]) if kind in self.types else 0

    def counts(self, types=6):
        return [self.count(kind) for kind in range(types)]

    def table(self, types=6):
        masses = [self.types.get(kind, {}).get("mass", 0) for kind in range(types)]
        return [0 if np.ndim(mass) else mass for mass in masses]

    def masses(self, kind):
        return np.broadcast_to(self.types[kind]["mass"], self.count(kind))

    def energies(self):
        return self.types[0]["thermal_energy"] if 0 in self.types else np.zeros(0)

    def joined(self, name):
        return np.concatenate(
            [np.zeros((0, 3)[: 1 + (name != "id")], "u8")] + [t[name] for t in self.types.values()]
        )

    def pieces(self, count):
        """The first piece is empty if there are more than two."""
        empty = count > 2
        for piece in range(count):
            types = {}
            for kind, values in self.types.items():
                rows = [[]] * empty + np.array_split(np.arange(self.count(kind)), count - empty)
                if len(rows[piece]):
                    types[kind] = {
                        k: v[rows[piece]] if np.ndim(v) else v for k, v in values.items()
                    }
            yield Box(self.side, types)


def with_gas(snapshot, rows=slice(None)):
    """A real box, of which every 50th particle is gas of unequal masses."""
    (own,) = snapshot.particles
    fields = {
        "position": own.position[rows].astype("f8"),
        "velocity": own.velocity[rows],
        "id": own.id[rows],
    }
    gas = np.arange(len(fields["id"])) % 50 == 0
    mass = own.mass * len(own) / len(gas)
    return Box(
        snapshot.simulation.box_size,
        {
            0: {k: v[gas] for k, v in fields.items()}
            | {"mass": mass * np.resize([0.9, 1.1], gas.sum())}
            | {"thermal_energy": np.resize([400.0, 600], gas.sum())},
            1: {k: v[~gas] for k, v in fields.items()} | {"mass": mass},
        },
    )


def gadget_binary(
    box, stem, labelled=False, order="<", pieces=1, real="f4", ids="u4", native4=False
):
    """In kpc/h. Gadget-4's own header has no cosmology."""
    for number, piece in enumerate(box.pieces(pieces)):
        if native4:
            fields = (*piece.counts(2), *box.counts(2), *box.table(2), A, 1, 1e3 * box.side, pieces)
            header = struct.pack(order + "4Q5di", *fields).ljust(96, b"\0")
        else:
            fields = (*piece.counts(), *box.table(), A, 1, 0, 0, *box.counts(), 0, pieces)
            fields += (1e3 * box.side, OMEGA, 1 - OMEGA, H)
            header = struct.pack(order + "6I8d2i6I2i4d", *fields).ljust(256, b"\0")
        masses = [piece.masses(kind) for kind in piece.types if not box.table()[kind]]
        blocks = {
            b"HEAD": header,
            b"POS ": (1e3 * piece.joined("position")).astype(order + real).tobytes(),
            b"VEL ": (GADGET_SPEED * piece.joined("velocity")).astype(order + real).tobytes(),
            b"ID  ": piece.joined("id").astype(order + ids).tobytes(),
            b"MASS": np.concatenate([[], *masses]).astype(order + real).tobytes(),
            b"U   ": piece.energies().astype(order + real).tobytes(),
        } | dict.fromkeys((b"RHO ", b"HSML"), np.ones(piece.count(0), order + real).tobytes())
        with open(f"{stem}.{number}" if pieces > 1 else stem, "wb") as file:
            for label, block in blocks.items():
                label_record = label + struct.pack(order + "I", len(block) + 8)
                for record in ([label_record] * labelled + [block]) * bool(block):
                    size = struct.pack(order + "I", len(record))
                    file.write(size + record + size)
    return stem


def hdf5(box, stem, attributes, length, speed, mass=1.0, pieces=1, types=6, use_table=True):
    table = np.array(box.table(types)) * mass * use_table
    for number, piece in enumerate(box.pieces(pieces)):
        with h5py.File(f"{stem}.{number}.hdf5" if pieces > 1 else f"{stem}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(
                BoxSize=box.side * length, Time=A, Redshift=1.0, MassTable=table,
                NumFilesPerSnapshot=pieces, NumPart_ThisFile=piece.counts(types),
                NumPart_Total=np.array(box.counts(types), "u4"),
            )  # fmt: skip
            for group, values in attributes.items():
                file.require_group(group).attrs.update(values)
            for kind, values in piece.types.items():
                file[f"PartType{kind}/Coordinates"] = values["position"] * length
                file[f"PartType{kind}/Velocities"] = (values["velocity"] * speed).astype("f4")
                file[f"PartType{kind}/ParticleIDs"] = values["id"].astype("u8")
                for name in ("SmoothingLength", "Density") if kind == 0 else ():
                    file[f"PartType0/{name}"] = np.ones(piece.count(0), "f4")
                if kind == 0:
                    file["PartType0/InternalEnergy"] = piece.energies().astype("f4")
                if not table[kind]:
                    file[f"PartType{kind}/Masses"] = (piece.masses(kind) * mass).astype("f4")
    return stem


def restate(stem, **groups):
    """Adds or replaces attributes of an HDF5 snapshot in one file."""
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        for name, attributes in groups.items():
            file.require_group(name).attrs.update(attributes)
    return stem


def refusal(path, **given):
    with pytest.raises(halofly.HaloflyError) as raised:
        halofly.read_snapshot(path, **given)
    return str(raised.value)


COSMOLOGY = {"Omega0": OMEGA, "OmegaLambda": 1 - OMEGA, "HubbleParam": H}


def units(length):
    return {"UnitLength_in_cm": length, "UnitMass_in_g": MASS, "UnitVelocity_in_cm_per_s": 1e5}


def gadget4(box, stem, pieces=1):
    parameters = COSMOLOGY | units(MPC) | {"ComovingIntegrationOn": 1}
    attributes = {"Header": {"Git_commit": "0"}, "Parameters": parameters, "Config": {}}
    return hdf5(box, stem, attributes, 1, GADGET_SPEED, pieces=pieces, types=2)


def arepo(box, stem, pieces=3):
    header = COSMOLOGY | units(MPC / 1e3) | {"NumPart_Total_HighWord": np.zeros(6, "u4")}
    attributes = {"Header": header, "Config": {"VORONOI": ""}}
    return hdf5(box, stem, attributes, 1e3, GADGET_SPEED, pieces=pieces)


def gizmo(box, stem):
    header = {
        "GIZMO_version": 2022, "Omega_Baryon": 0.01, "Omega_Radiation": 0.0,
        "Omega_Matter": OMEGA, "Omega_Lambda": 1 - OMEGA, "HubbleParam": H,
        "UnitLength_In_CGS": MPC / 1e3 / H, "UnitMass_In_CGS": MASS / H, "UnitVelocity_In_CGS": 1e5,
        "ComovingIntegrationOn": 1,
    }  # fmt: skip
    return hdf5(box, stem, {"Header": header}, 1e3, GADGET_SPEED, use_table=False)


def old_gizmo(box, stem):
    return hdf5(box, stem, {"Header": COSMOLOGY}, 1e3, GADGET_SPEED, use_table=False)


def swift(box, stem):
    cosmology = {
        "h": H,
        "Omega_m": OMEGA,
        "Omega_lambda": 1 - OMEGA,
        "Scale-factor": A,
        "Redshift": 1.0,
    }
    cosmology |= {"Omega_b": 0.01, "Omega_cdm": OMEGA - 0.01, "Cosmological run": 1}
    cosmology |= {
        "H0 [internal units]": 70.0,
        "Omega_r": 0.0,
        "Omega_g": 0.0,
        "w_0": -1.0,
        "w_a": 0.0,
    }
    cosmology |= {"T_CMB_0 [K]": 0.0, "Critical density [internal units]": 13.6}
    names = ("length in cgs (U_L)", "mass in cgs (U_M)", "time in cgs (U_t)")
    names += ("current in cgs (U_I)", "temperature in cgs (U_T)")
    cgs = {f"Unit {n}": [v] for n, v in zip(names, (MPC, MASS, MPC / 1e5, 1.0, 1.0), strict=True)}
    header = {"Code": np.bytes_("SWIFT"), "BoxSize": [box.side / H] * 3, "Time": [0.006]}
    header |= {"Scale-factor": [A], "NumPart_Total_HighWord": [0] * 7, "NumFilesPerSnapshot": [1]}
    header |= {"Redshift": [1.0], "Dimension": [3]}
    attributes = {
        "Header": header,
        "Cosmology": {name: [value] for name, value in cosmology.items()},
        "Units": cgs,
        "InternalCodeUnits": cgs,
    }
    hdf5(box, stem, attributes, 1 / H, 1, 1 / H, types=7, use_table=False)
    # Powers of length, mass, time and the scale factor.
    powers = {"Coordinates": (1, 0, 0, 1), "Velocities": (1, 0, -1, 0), "Masses": (0, 1, 0, 0)}
    powers["InternalEnergies"] = (2, 0, -2, -2)
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        if 0 in box.types:
            file["PartType0/InternalEnergies"] = file["PartType0"].pop("InternalEnergy")[:] * A**2
        for dataset in (one for kind in box.types for one in file[f"PartType{kind}"].values()):
            own = (*powers.get(dataset.name.split("/")[-1], (0, 0, 0, 0)), 0, 0, 0)
            for unit, power in zip(
                ("U_L", "U_M", "U_t", "a-scale", "U_I", "U_T", "h-scale"), own, strict=True
            ):
                dataset.attrs[f"{unit} exponent"] = [float(power)]
    return stem


def tipsy(box, stem, order=">", parameters=True, iord=True):
    """The box, G and the critical density are 1, so H0 = sqrt(8 pi / 3) = 2.894405."""
    speed, mass = 100 * box.side / 2.894405, 27.7475 * box.side**3
    with open(stem, "wb") as file:
        counts = [box.count(kind) for kind in (0, 1, 4)]
        file.write(struct.pack(order + "d6I", A, sum(counts), 3, *counts, 0))
        for kind, values in box.types.items():
            rows = np.ones((box.count(kind), {0: 12, 1: 9, 4: 11}[kind]), order + "f4")
            rows[:, 0] = box.masses(kind) / mass
            rows[:, 1:4] = values["position"] / box.side - 0.5
            rows[:, 4:7] = values["velocity"] / A / speed
            if kind == 0:  # Ionised gas of 1e6 K has 1.5 k T / (0.59 m_H) = 20974 (km/s)^2.
                rows[:, 8] = box.energies() * 1e6 / 20974
            elif kind == 1:
                rows[:, 7] = TIPSY_SOFTENING
            else:
                rows[:, 8] = values["formation_time"]
            file.write(rows.tobytes())
    if iord:
        np.savetxt(f"{stem}.iord", box.joined("id"), "%d", header=str(sum(counts)), comments="")
    if parameters:
        stem.with_name("run.param").write_text(
            f"achOutName = {stem.name}\nbComove = 1\ndOmega0 = {OMEGA}\ndLambda = {1 - OMEGA}\n"
            f"dHubble0 = 2.894405 # in code units\ndKpcUnit = {1e3 * box.side / H}\n"
            f"dMsolUnit = {1e10 * mass / H}\nbGasCooling = 1\n"
        )
    return stem


def bigfile(box, stem, header, length, speed):
    (stem / "Header").mkdir(parents=True)
    arrays = {name: np.atleast_1d(value) for name, value in header.items()}
    lines = (
        f"{n} {v.dtype.str} {v.size} {v.tobytes().hex().upper()} #HUMANE [ ]\n"
        for n, v in arrays.items()
    )
    (stem / "Header" / "attr-v2").write_text("".join(lines))
    (stem / "Header" / "header").write_text("DTYPE: <i8\nNMEMB: 0\nNFILE: 0\n")
    for kind, values in box.types.items():
        blocks = {
            "Position": values["position"] * length,
            "Velocity": (values["velocity"] * speed).astype("f4"),
            "ID": values["id"].astype("u8"),
        }
        if np.ndim(values["mass"]):
            blocks["Mass"] = values["mass"].astype("f4")
        if kind == 0:
            blocks["InternalEnergy"] = box.energies().astype("f4")
        for place, (name, block) in enumerate(blocks.items()):
            files = 1 + place % 4
            folder = stem / str(kind) / name
            folder.mkdir(parents=True)
            text = f"DTYPE: {block.dtype.str}\nNMEMB: {block[0].size}\nNFILE: {files}\n"
            for number, part in enumerate(np.array_split(block, files)):
                part.tofile(folder / f"{number:06X}")
                text += f"{number:06X}: {len(part)} : 0 : 0\n"
            (folder / "header").write_text(text)
    return stem


def mp_gadget(box, stem, **stated):
    header = COSMOLOGY | units(MPC / 1e3) | {"BoxSize": 1e3 * box.side, "Time": A}
    header |= {"TotNumPart": box.counts(), "MassTable": box.table(), "UsePeculiarVelocity": 0}
    return bigfile(box, stem, header | stated, 1e3, A)


def fastpm(box, stem, **stated):
    header = COSMOLOGY | units(MPC) | {"BoxSize": box.side, "Time": A, "ScalingFactor": A}
    header |= {"TotNumPart": box.counts(), "MassTable": box.table(), "UsePeculiarVelocity": 1}
    return bigfile(box, stem, header | {"OmegaM": OMEGA, "Omega_cdm": OMEGA} | stated, 1, 1)


def old_fastpm(box, stem):
    header = {"BoxSize": box.side, "ScalingFactor": A, "OmegaM": OMEGA, "M0": box.table()[1]}
    return bigfile(box, stem, header, 1, 1)


# By name: the writer, its options, and what must be given on reading.
FLAT = {"omega_matter": OMEGA, "hubble": H}
DIALECTS = {
    "format 1": (gadget_binary, {}, {}),
    "format 1, big-endian, double": (gadget_binary, {"order": ">", "real": "f8", "ids": "u8"}, {}),
    "format 2 in pieces": (gadget_binary, {"labelled": True, "pieces": 3}, {}),
    "format 2, big-endian": (gadget_binary, {"labelled": True, "order": ">"}, {}),
    "Gadget-4 binary": (gadget_binary, {"native4": True, "pieces": 2}, FLAT),
    "Gadget-4": (gadget4, {}, {}),
    "Arepo": (arepo, {}, {}),
    "Arepo in one file": (arepo, {"pieces": 1}, {}),
    "GIZMO": (gizmo, {}, {}),
    "GIZMO without units": (old_gizmo, {}, {}),
    "SWIFT": (swift, {}, {}),
    "Tipsy": (tipsy, {}, {}),
    "bare Tipsy": (tipsy, {"order": "<", "parameters": False}, FLAT | {"box_size": 31.40625}),
    "MP-Gadget": (mp_gadget, {}, {}),
    "FastPM": (old_fastpm, {}, {"hubble": H}),
}


def write(dialect, box, folder):
    """The snapshot's stem, and what must be given on reading."""
    writer, options, given = DIALECTS[dialect]
    return writer(box, folder / "snap_007", **options), given
