"""Measures substructure, protohaloes and painted fields, for the table of goals."""

import haloes_map
import halofly
import numpy as np
import painting
import protohaloes
from halofly.io.snapshots.units import Given
from halofly.methods.painting.fit_file import OBSERVABLES
from halofly.methods.painting.targets import Truth
from halofly.methods.substructure.scores import SubstructureComparison
from halofly.methods.substructure.subhaloes import read_subhaloes, subhaloes_of
from halofly.scoring.spectra import spectra
from support.boxes import HYDRO, ICS, ROCKSTAR, ROOT, SNAPSHOT, SUBFIND
from support.fits import pm_snapshot
from support.launch import run
from support.substructure import find_and_score, find_shuffled

PAINTED = ("stellar", "ksz", "tsz", "xray")
WITH_SUBFIND = (
    ("fine3", "z0"),
    ("fine3", "z1"),
    ("deep1", "z0"),
    ("deep1", "z1"),
    ("large1", "z0"),
)


def of_subhaloes(request):
    """Completeness and masses are those of the satellites, and purity is of all objects."""
    data, parts = request.getfixturevalue("reference_data"), {32: [], 100: []}
    for box, tag in WITH_SUBFIND:
        snapshot = halofly.read_snapshot(data / box / f"snapshot_{tag}.hdf5")
        found = subhaloes_of(find_shuffled(snapshot, "subhaloes"), "subhaloes")
        true = read_subhaloes(data / box / f"fof_subhalo_tab_{tag}.hdf5", "subhaloes")
        both = SubstructureComparison(found, true, "subhaloes")
        for cut, scores in parts.items():
            wanted = both.is_counted & true.at_least(cut)
            pairs = wanted & both.is_recovered
            errors = np.log10(found.size[both.partner[pairs]] / true.size[pairs])
            is_real = both.is_confirmed[found.at_least(cut)]
            scores.append(haloes_map.Scores(cut, both.is_recovered[wanted], is_real, errors))
    return {
        f"pooled {measure} from {cut}": getattr(haloes_map.pooled(scores), measure)
        for cut, scores in parts.items()
        for measure in ("completeness", "purity", "bias", "scatter")
    }


def of_test_subhaloes(request):
    return find_and_score(request.getfixturevalue("box"), SUBFIND, "subhaloes")


def of_clusters(request):
    snapshot, reference = request.getfixturevalue("clusters")
    return find_and_score(halofly.read_snapshot(snapshot), reference, "galaxies")


def of_protohaloes(ics=ICS, snapshot=SNAPSHOT, rockstar=ROCKSTAR):
    found = halofly.find(ics, method="protohaloes", site_mask=True)
    scores = halofly.evaluate(found, rockstar, snapshot=snapshot)
    lead = scores["dice"] - max(scores["control_dice"], scores["ellipsoids_dice"])
    return scores | {"lead over collapse": lead}


def of_wide_protohaloes(request):
    folder = request.getfixturevalue("reference_data") / "wide1"
    names = ("snapshot_ics", "snapshot_z0", "rockstar_z0")
    return of_protohaloes(*(folder / f"{name}.hdf5" for name in names))


def of_painting(request, steps=0):
    """From the hydrodynamical run's own dark matter, or else after some steps of a PM run."""
    source, suffix, settings = HYDRO, "", {}
    if steps:
        source = pm_snapshot(request.getfixturevalue("tmp_path"), steps)
        step = (halofly.read_snapshot(source).scale_factor - 0.04) / steps
        suffix, settings = "_pm", {"gravity": "pm", "pm_step": step}
    scores = halofly.evaluate(halofly.paint(source, paint_model=PAINTED, **settings), HYDRO)
    output_layers = [ROOT / f"benchmarks/recipes/{name}{suffix}_output_z1.ldl" for name in PAINTED]
    alone = halofly.evaluate(halofly.paint(source, paint_model=output_layers), HYDRO)
    figures = {}
    for name in PAINTED:
        field = OBSERVABLES[name].field
        figures |= {key.replace(f"{field}_", f"{name} "): value for key, value in scores.items()}
        figures[f"{name} gain"] = scores[f"{field}_correlation"] - alone[f"{field}_correlation"]
        if steps and name == "ksz":
            given, true = Truth(source, Given()), Truth(HYDRO, Given()).field(OBSERVABLES[name])
            plain = spectra((given.dark.density * given.dark_velocity).numpy(), true.numpy(), 1)
            figures["ksz lead"] = figures["ksz correlation"] - mean_correlation(plain)
    return figures


def mean_correlation(field):
    return field.correlation[field.is_resolved].mean()


def of_coarse_painting(request):
    figures = {}
    found = painting.against_coarse_run(*painting.COARSE, HYDRO, painting.RECIPES)
    for name, (coarse, *painted) in found.items():
        transfers = np.concatenate([one.transfer[one.is_resolved] for one in painted])
        figures |= {
            f"{name} lead": min(map(mean_correlation, painted)) - mean_correlation(coarse),
            f"{name} least_transfer": transfers.min(),
            f"{name} most_transfer": transfers.max(),
        }
    return figures


def of_collapse(request):
    ics = request.getfixturevalue("tmp_path") / "ics.hdf5"
    run(ROOT / "scripts/protohaloes_box.sh", ics, 103, 128)
    return protohaloes.papers_results([protohaloes.against_collapse(ics)])
