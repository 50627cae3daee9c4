"""What each case of the table of goals runs. Each takes pytest's `request`, and gives figures."""

from functools import partial

from accuracy import host_figures as hosts
from accuracy import other_figures as others
from accuracy import pm_figures as pm

CASES = {
    # These need HALOFLY_REFERENCE_DATA.
    **{name: partial(hosts.of_input, name) for name in hosts.INPUTS},
    "Properties on large1": hosts.of_properties,
    "Members": hosts.of_members,
    "Lattice": hosts.of_lattice,
    "Subhaloes": others.of_subhaloes,
    "Protohaloes on wide1": others.of_wide_protohaloes,
    "After 10 PM steps": partial(pm.of_pairs, 10),
    "After 40 PM steps": partial(pm.of_pairs, 40),
    # These run on the boxes that come with halofly.
    "Test box, particles": hosts.of_test_box,
    "Test box, no network": partial(hosts.of_test_box, centres="peaks"),
    "Test box, lattice": partial(hosts.of_test_box, method="lattice", site_mask=True),
    "Test box, CIC 2": partial(hosts.of_test_mesh, precision="float32"),
    "Test box, CIC 2 in bfloat16": partial(hosts.of_test_mesh, precision="bfloat16"),
    "Test box, TSC 2": partial(hosts.of_test_mesh, assignment="tsc"),
    "Test box, CIC 1": partial(hosts.of_test_mesh, size=64),
    "Test box, CIC 0.5": partial(hosts.of_test_mesh, size=32),
    "Test box, subhaloes": others.of_test_subhaloes,
    "Test box, protohaloes": lambda request: others.of_protohaloes(),
    "Against collapse": others.of_collapse,
    "Synthetic clusters": others.of_clusters,
    "Painting": others.of_painting,
    "Painting after 5 PM steps": partial(others.of_painting, steps=5),
    "Painting after 10 PM steps": partial(others.of_painting, steps=10),
    "Painting after 40 PM steps": partial(others.of_painting, steps=40),
    "Painting beside a coarse run": others.of_coarse_painting,
}
# The first two differ from the case "Particles" only by a mesh that halofly leaves aside.
SLOW_CASES = {
    "Particles, mesh 0.5",
    "Particles, mesh 4",
    "Particles, all divided",
    "After 40 PM steps",
    "Painting after 40 PM steps",
    "Against collapse",
}
