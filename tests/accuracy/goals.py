"""The one table of accuracy goals. goal_cases.py says what each case runs.

A goal is what we want, and is never lowered to meet a result. A bound is what is reached today,
less a margin, and must always hold. A goal that is not met says why, and is a strict xfail.

The tight bounds are on `pooled` figures, which count the 8,000 haloes of ten outputs as one list,
and on `large1`, which has half of them. Their margins are ten haloes or more. One halo moves a
figure of a small box by 0.002 to 0.1, so the `worst` output and the test box are held loosely.
Biases and scatters are in dex.
"""

from math import inf
from typing import NamedTuple


class Range(NamedTuple):
    low: float
    high: float

    def __contains__(self, value):
        return self.low <= value <= self.high


def at_least(low):
    return Range(low, inf)


def at_most(high):
    return Range(-inf, high)


def within(error, of=0):
    return Range(of - error, of + error)


class Row(NamedTuple):
    figure: str
    goal: Range
    bound: Range
    miss: str = ""
    is_noisy: bool = False


def held(figure, goal):
    """A goal that is its own bound."""
    return Row(figure, goal, goal)


def noisy(figure, goal, bound):
    """One or two haloes decide this goal, so only its bound is held. A larger sample holds it."""
    return Row(figure, goal, bound, is_noisy=True)


MERGERS = "Rockstar divides a whole group, and centres merging haloes otherwise"
CLOSE_PAIRS = "a small halo just outside another is missed, or comes out too light"
SHARING = "members are shared by phase-space density, and not at Subfind's saddles"
ORBITS = "the linear field does not tell which orbits are inside a halo at one moment"
MASS_SCATTER = "a scatter of 0.1 dex in mass moves the few large haloes of a small box"
FEW_BOXES = "the fits rest on a few haloes of four small boxes"
FLOW = "layers gather the density, but cannot mend the velocities of a run of few steps"
ONE_HALO = "one or two haloes make the gas's power, and the coarse run resolves those"
PUFFY = "the masses of large puffy haloes are high, and differ with the box"
FEW_STEPS = "ten steps leave the haloes of the finest box too far from their places"
FEW_MODES = "the haloes that scatter across the least mass move a small box's few modes"

WITH_PARTICLES = [
    Row("pooled completeness", at_least(0.97), at_least(0.985)),
    Row("pooled purity", at_least(0.97), at_least(0.990)),
    Row("pooled bias", within(0.002), within(0.0015)),
    Row("pooled scatter", at_most(0.015), at_most(0.0078)),
    Row("large1 completeness", at_least(0.992), at_least(0.985), CLOSE_PAIRS),
    held("large1 purity", at_least(0.992)),
    Row("large1 scatter", at_most(0.015), at_most(0.0075)),
    Row("large1 tail", at_most(0.025), at_most(0.043), MERGERS),
    Row("pooled tail", at_most(0.03), at_most(0.043), MERGERS),
    Row("worst tail", at_most(0.08), at_most(0.11), MERGERS),
    Row("worst completeness", at_least(0.985), at_least(0.975), CLOSE_PAIRS),
    Row("worst purity", at_least(0.985), at_least(0.972), MERGERS),
    held("large1 count_ratio", within(0.02, of=1)),
    Row("worst count_ratio", within(0.02, of=1), within(0.032, of=1), CLOSE_PAIRS),
    noisy("worst bias", within(0.002), within(0.005)),
    Row("worst scatter", at_most(0.015), at_most(0.022), MERGERS),
    held("second worst scatter", at_most(0.015)),
]
LARGE_FROM_THE_MESH = [
    Row("pooled completeness", at_least(0.95), at_least(0.985)),
    Row("pooled purity", at_least(0.95), at_least(0.985)),
    Row("pooled scatter", at_most(0.03), at_most(0.019)),
    held("worst completeness", at_least(0.95)),
    noisy("worst purity", at_least(0.95), at_least(0.9)),
    held("worst bias", within(0.02)),
]
TEST_MESH = [
    Row("completeness_25", at_least(0.95), at_least(0.96)),
    Row("purity_25", at_least(0.95), at_least(0.975)),
    Row("mass_bias_dex", within(0.02), within(0.008)),
    Row("mass_scatter_dex", at_most(0.03), at_most(0.028)),
]
TEST_PARTICLES = [
    Row("completeness_25", at_least(0.97), at_least(0.98)),
    Row("purity_25", at_least(0.97), at_least(0.98)),
    Row("mass_scatter_dex", at_most(0.015), at_most(0.008)),
    noisy("mass_bias_dex", within(0.002), within(0.005)),
    Row("membership_accuracy", at_least(0.98), at_least(0.987)),
]
QUARTER, GAIN = within(0.25, of=1), at_least(0.001)


def transfers(*names):
    return [held(f"{name} {end}_transfer", QUARTER) for name in names for end in ("least", "most")]


GOALS = {
    # Host haloes, against Rockstar.
    "Particles": WITH_PARTICLES,
    "Particles, mesh 0.5": WITH_PARTICLES,
    "Particles, mesh 4": WITH_PARTICLES,
    "Particles, all divided": [
        Row("pooled tail", at_most(0.03), at_most(0.035), is_noisy=True),
        held("worst tail", at_most(0.08)),
        held("pooled completeness", at_least(0.987)),
        held("pooled purity", at_least(0.99)),
    ],
    "Particles, no network": [
        Row("pooled completeness", at_least(0.9), at_least(0.915)),
        Row("pooled purity", at_least(0.97), at_least(0.992)),
        Row("pooled scatter", at_most(0.015), at_most(0.0078)),
    ],
    "CIC 2": [
        Row("pooled completeness", at_least(0.95), at_least(0.962)),
        Row("pooled purity", at_least(0.95), at_least(0.982)),
        Row("pooled bias", within(0.02), within(0.006)),
        Row("pooled scatter", at_most(0.03), at_most(0.027)),
        Row("large1 completeness", at_least(0.95), at_least(0.961)),
        Row("large1 purity", at_least(0.95), at_least(0.982)),
        noisy("worst completeness", at_least(0.95), at_least(0.94)),
        noisy("worst purity", at_least(0.95), at_least(0.94)),
        held("worst bias", within(0.02)),
    ],
    "TSC 2": [
        Row("pooled completeness", at_least(0.95), at_least(0.962)),
        Row("pooled purity", at_least(0.95), at_least(0.980)),
        Row("pooled scatter", at_most(0.03), at_most(0.0275)),
        noisy("worst completeness", at_least(0.95), at_least(0.94)),
        noisy("worst purity", at_least(0.95), at_least(0.94)),
        held("worst bias", within(0.02)),
    ],
    "CIC 2, from 200": LARGE_FROM_THE_MESH,
    "TSC 2, from 200": LARGE_FROM_THE_MESH,
    "CIC 1": [
        Row("pooled completeness", at_least(0.9), at_least(0.922)),
        Row("pooled purity", at_least(0.9), at_least(0.94)),
        noisy("worst completeness", at_least(0.9), at_least(0.88)),
        noisy("worst purity", at_least(0.9), at_least(0.885)),
    ],
    "CIC 0.5": [
        Row("pooled completeness", at_least(0.9), at_least(0.92)),
        Row("pooled purity", at_least(0.9), at_least(0.955)),
        noisy("worst purity", at_least(0.9), at_least(0.75)),
        Row(
            "worst completeness",
            at_least(0.9),
            at_least(0.7),
            "a small box has a dozen such haloes",
        ),
    ],
    "Properties on large1": [
        held("count_error", at_most(0.05)),
        Row("centre_offset_r200", at_most(0.1), at_most(0.047)),
        Row("velocity_scatter_km_s", at_most(20), at_most(13.5)),
        Row("Vmax bias", within(0.01), within(0.002)),
        Row("Vmax scatter", at_most(0.01), at_most(0.005)),
        Row("c/a bias", within(0.01), within(0.004)),
        Row("c/a scatter", at_most(0.05), at_most(0.019)),
        Row("Concentration bias", within(0.05), within(0.03)),
        Row("Concentration scatter", at_most(0.1), at_most(0.085)),
        Row("Concentration from Vmax scatter", at_most(0.1), at_most(0.027)),
        Row("Spin as Rockstar's bias", within(0.05), within(0.022)),
        Row("Spin as Rockstar's scatter", at_most(0.1), at_most(0.08)),
    ],
    "Members": [
        Row("membership_accuracy", at_least(0.98), at_least(0.9865)),
        Row("membership_precision", at_least(0.97), at_least(0.974)),
        Row("membership_recall", at_least(0.97), at_least(0.982)),
    ],
    "Lattice": [
        Row("pooled completeness", at_least(0.97), at_least(0.987)),
        Row("pooled purity", at_least(0.97), at_least(0.987)),
        Row("pooled scatter", at_most(0.015), at_most(0.0075)),
        held("worst completeness", at_least(0.97)),
        held("worst purity", at_least(0.97)),
    ],
    # The worse of two boxes, against Rockstar in the TreePM runs of their initial conditions.
    "After 10 PM steps": [
        Row("count", within(0.05, of=1), within(0.095, of=1), PUFFY),
        Row("worst count", within(0.05, of=1), within(0.21, of=1), PUFFY),
        Row("bias", within(0.015), within(0.026), PUFFY),
        noisy("completeness", at_least(0.94), at_least(0.93)),
        Row("purity", at_least(0.94), at_least(0.905), FEW_STEPS),
        Row("halo bias", within(0.03, of=1), within(0.13, of=1), FEW_MODES),
        Row("halo bias in redshift space", within(0.03, of=1), within(0.09, of=1), FEW_MODES),
        held("vmax bias", within(0.015)),
        held("concentration bias", within(0.04)),
    ],
    "After 40 PM steps": [
        noisy("count", within(0.05, of=1), within(0.07, of=1)),
        Row("worst count", within(0.05, of=1), within(0.15, of=1), PUFFY),
        Row("bias", within(0.015), within(0.026), PUFFY),
        held("completeness", at_least(0.94)),
        held("purity", at_least(0.94)),
        Row("halo bias", within(0.03, of=1), within(0.1, of=1), FEW_MODES),
        Row("halo bias in redshift space", within(0.03, of=1), within(0.1, of=1), FEW_MODES),
        held("vmax bias", within(0.015)),
        held("concentration bias", within(0.04)),
    ],
    "Test box, particles": [*TEST_PARTICLES, noisy("count_error", at_most(0.05), at_most(0.08))],
    "Test box, lattice": [*TEST_PARTICLES, held("mask_accuracy", at_least(0.965))],
    "Test box, no network": [
        held("completeness_25", at_least(0.9)),
        Row("purity_25", at_least(0.97), at_least(0.98)),
    ],
    "Test box, CIC 2": TEST_MESH,
    "Test box, CIC 2 in bfloat16": TEST_MESH,
    "Test box, TSC 2": TEST_MESH,
    "Test box, CIC 1": [held("limit", at_most(60))],
    "Test box, CIC 0.5": [
        Row("limit", at_most(400), at_most(640), "the held-out haloes reach 0.93 only from 640"),
    ],
    # Subhaloes against Subfind, with 499 satellites in the pool, and galaxies against the truth.
    "Subhaloes": [
        Row("pooled completeness from 32", at_least(0.97), at_least(0.97)),
        Row("pooled purity from 32", at_least(0.98), at_least(0.98)),
        Row("pooled completeness from 100", at_least(0.9), at_least(0.96)),
        Row("pooled purity from 100", at_least(0.985), at_least(0.985)),
        Row("pooled bias from 100", within(0.04), within(0.075), SHARING),
        Row("pooled scatter from 100", at_most(0.075), at_most(0.135), SHARING),
    ],
    "Test box, subhaloes": [
        noisy("completeness_32", at_least(0.95), at_least(0.9)),
        noisy("purity_32", at_least(0.985), at_least(0.975)),
        noisy("mass_bias_dex", within(0.04), within(0.08)),
        Row("mass_scatter_dex", at_most(0.075), at_most(0.14), SHARING),
    ],
    "Synthetic clusters": [
        Row("completeness_20", at_least(0.9), at_least(0.93)),
        Row("purity_20", at_least(0.95), at_least(0.976)),
    ],
    # Haloes that are predicted from the initial conditions, against Rockstar.
    "Test box, protohaloes": [
        held("count_ratio_60", within(0.055, of=1)),
        held("patch_completeness_60", at_least(0.78)),
        held("patch_purity_60", at_least(0.85)),
        held("halo_correlation", at_least(0.9)),
        held("position_error_200", at_most(0.35)),
        held("completeness_60", at_least(0.3)),
        Row("dice", at_least(0.86), at_least(0.82), ORBITS),
        Row("least_count_ratio", at_least(0.9), at_least(0.7), MASS_SCATTER),
        Row("most_count_ratio", at_most(1.1), at_most(1.2), MASS_SCATTER),
        Row("least_ratio_of_largest", at_least(1 / 1.5), at_least(0.5), MASS_SCATTER),
        held("most_ratio_of_largest", at_most(1.5)),
    ],
    "Protohaloes on wide1": [
        held("lead over collapse", at_least(0.07)),
        held("count_ratio_25", within(0.05, of=1)),
        held("halo_power_ratio", within(0.1, of=1)),
        held("completeness_60", at_least(0.8)),
        Row("dice", at_least(0.86), at_least(0.735), ORBITS),
        Row("least_count_ratio_of_many", at_least(0.9), at_least(0.8), MASS_SCATTER),
        Row("least_count_ratio", at_least(0.9), at_least(0.68), MASS_SCATTER),
        held("most_count_ratio", at_most(1.1)),
        held("least_ratio_of_largest", at_least(1 / 1.5)),
        held("most_ratio_of_largest", at_most(1.5)),
    ],
    # The paper's setting, on a box of 128 cells a side.
    "Against collapse": [
        held("paper's dice", at_least(0.93)),
        Row("dice", at_least(0.9), at_least(0.88), "which peak wins a small patch is near chance"),
        noisy("least counts", at_least(0.9), at_least(0.8)),
        noisy("most counts", at_most(1.1), at_most(1.25)),
    ],
    # Fields, against a hydrodynamical run. A gain is in correlation, over the output layer alone,
    # and a lead is over the plain input, or over a coarse hydrodynamical run.
    "Painting": [
        held("stellar correlation", at_least(0.988)),
        held("stellar least_correlation", at_least(0.981)),
        held("stellar gain", GAIN),
        held("stellar transfer", within(0.04, of=1)),
        held("ksz correlation", at_least(0.97)),
        held("ksz least_correlation", at_least(0.92)),
        held("ksz gain", at_least(0)),
        held("ksz transfer", within(0.04, of=1)),
        held("tsz correlation", at_least(0.982)),
        Row("tsz least_correlation", at_least(0.973), at_least(0.97), FEW_BOXES),
        held("tsz gain", GAIN),
        held("tsz transfer", within(0.04, of=1)),
        held("xray correlation", at_least(0.994)),
        held("xray least_correlation", at_least(0.992)),
        held("xray gain", GAIN),
        Row("xray transfer", within(0.04, of=1), within(0.1, of=1), FEW_BOXES),
    ],
    "Painting after 5 PM steps": [
        *(held(f"{name} gain", GAIN) for name in ("stellar", "tsz", "xray")),
        Row("ksz gain", GAIN, at_least(-0.006), FLOW),
        Row("ksz lead", at_least(0), at_least(-0.005), FLOW),
        *transfers("stellar", "ksz", "tsz", "xray"),
    ],
    "Painting after 10 PM steps": [
        *(held(f"{name} gain", GAIN) for name in ("stellar", "tsz", "xray")),
        held("ksz lead", at_least(0)),
        *transfers("stellar", "ksz", "tsz", "xray"),
    ],
    "Painting after 40 PM steps": [
        *(held(f"{name} correlation", at_least(0.995)) for name in ("tsz", "xray")),
        held("ksz lead", at_least(0)),
        *transfers("stellar", "ksz", "tsz", "xray"),
    ],
    # The worst after 5, 10 and 40 steps.
    "Painting beside a coarse run": [
        held("stellar lead", at_least(0.09)),
        Row("ksz lead", at_least(0.01), at_least(0.006), FLOW),
        Row("tsz lead", at_least(0), at_least(-0.004), ONE_HALO),
        Row("xray lead", at_least(0), at_least(-0.003), ONE_HALO),
        *transfers("stellar", "ksz", "tsz", "xray"),
    ],
}
