"""Scores the example's run, then finds the haloes of a real Gadget-4 box and draws them."""

import sys
from pathlib import Path

import halofly
from halofly.reports.pictures import draw_density, draw_haloes
from halofly.scoring.classical import fof_haloes
from halofly.scoring.haloes import Haloes, from_catalogue
from halofly.scoring.matching import scores
from halofly.scoring.references import read_reference
from matplotlib.figure import Figure

DATA = Path(__file__).parents[2] / "data"


def report(title: str, found: Haloes, reference: Haloes, cut: int) -> None:
    result = scores(found, reference)
    print(
        f"{title:52} from {cut} particles: completeness {result[f'completeness_{cut}']:.3f}, "
        f"purity {result[f'purity_{cut}']:.3f}; mass scatter {result['mass_scatter_dex']:.3f} dex"
    )


def main(folder: Path) -> None:
    run = folder / "pm_simulation"
    particles = halofly.read_snapshot(max(run.glob("snapshot_*.hdf5")))
    print()
    found = from_catalogue(halofly.load(run))
    report("PM example against particle FoF", found, fof_haloes(particles), 60)

    snapshot = DATA / "fine3_z0.hdf5"
    rockstar = read_reference(DATA / "fine3_z0_rockstar.hdf5")
    found = from_catalogue(halofly.find(snapshot, mesh_only=True, output_dir=folder / "mesh_only"))
    report("Gadget-4 box against Rockstar, from the mesh alone", found, rockstar, 25)

    figure = Figure((12, 6.1), layout="constrained")
    panels = (("halofly, from the mesh alone", found, "#ffb000"), ("Rockstar", rockstar, "#3ddc97"))
    for axes, (title, haloes, colour) in zip(figure.subplots(1, 2), panels, strict=True):
        draw_density(axes, halofly.read_snapshot(snapshot))
        draw_haloes(axes, haloes, colour, least_size=25)
        axes.set_title(title)
    figure.savefig(folder / "haloes.png", dpi=110)
    print(f"The picture is {folder / 'haloes.png'}")
    print(f"The PM run's light cone has {halofly.load_lightcone(run).total_rows} haloes")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
