"""The types of the keywords that public functions take. None stands for a keyword's default.

scripts/write_keywords.py writes this file from the core's table of settings.
"""

import os
import sys
from collections.abc import Sequence
from typing import Literal, TypedDict

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:  # PyTorch brings this package.
    from typing_extensions import Unpack as Unpack

PathLike = str | os.PathLike[str]


class SettingKeywords(TypedDict, total=False):
    """The settings. The key OutputDir of a settings file is the keyword output_dir."""

    method: str | None
    model: PathLike | None
    host_model: PathLike | None
    output_dir: PathLike | None
    num_files_per_catalogue: int | None
    min_particles: float | None
    min_mass: float | None
    properties: PathLike | Sequence[PathLike] | None
    omit_fields: str | Sequence[str] | None
    columns_min_mass: float | None
    columns_when: Literal["always", "written"] | None
    overdensities: str | Sequence[str] | None
    softening: float | None
    fine_mass: float | None
    follow: bool | None
    min_members: int | None
    min_orphan_particles: float | None
    min_separation: float | None
    fine_resolution: float | None
    first_id: int | None
    axis_order: Literal["auto", "xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] | None
    predict_at: float | None
    site_mask: bool | None
    mesh: int | None
    list_incomplete: bool | None
    mesh_only: bool | None
    member_ids: bool | None
    subsample: float | None
    lightcone_redshifts: float | Sequence[float] | str | None
    lightcone_observer: float | Sequence[float] | str | None
    lightcone_direction: float | Sequence[float] | str | None
    lightcone_angle: float | None
    lightcone_max_rows: float | None
    centres: Literal["network", "peaks"] | None
    divide: Literal["disturbed", "all", "none"] | None
    gravity: Literal["nbody", "pm"] | None
    neighbours: Literal[6, 18, 26, "6", "18", "26"] | None
    paint_model: PathLike | Sequence[PathLike] | None
    paint_mesh: int | None
    pm_step: float | None
    projections_only: bool | None
    every: int | None
    scale_factors: float | Sequence[float] | str | None
    write_every: int | None
    write_scale_factors: float | Sequence[float] | str | None
    audit_every: int | None
    resume: bool | None
    keep_state: int | None
    dump_at: float | None
    max_memory_mb: float | None
    threads: int | None
    precision: Literal["auto", "float32", "bfloat16"] | None
    device: str | None
    tiles_per_batch: int | None
    verbose: bool | None


class SnapshotKeywords(TypedDict, total=False):
    """What a snapshot lacks or has wrong."""

    box_size: float | None
    scale_factor: float | None
    omega_matter: float | None
    omega_lambda: float | None
    hubble: float | None
    particle_count: float | None
    length_unit: Literal["Mpc/h", "kpc/h", "Mpc", "kpc"] | None
    mass_unit: float | None
    velocity_unit: float | None
    w0: float | None
    wa: float | None
    omega_radiation: float | None
    omega_neutrino: float | None
    neutrino_masses: Sequence[float] | None
    neutrino_temperature: float | None
    neutrino_type: float | None
    expansion_rate: float | None
    softening: float | None
    softening_max_physical: float | None


class SeriesKeywords(SettingKeywords, SnapshotKeywords, total=False):
    """Of `find_each` and `paint_each`."""


class OneSnapshotKeywords(SeriesKeywords, total=False):
    """Of `find` and `paint`."""

    overwrite: bool
    settings_file: PathLike | None


class ReplayKeywords(SettingKeywords, total=False):
    """Of `replay`."""

    settings_file: PathLike | None
