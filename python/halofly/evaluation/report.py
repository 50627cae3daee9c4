"""The report: one page of HTML that needs no other file."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from halofly import __version__
from halofly.evaluation import figures
from halofly.evaluation.comparison import Comparison
from halofly.evaluation.haloes import Haloes
from halofly.evaluation.matching import SCATTER_CUT, SIZE_CUTS, SIZE_FACTOR
from halofly.evaluation.plots import redshift_label

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1000px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: .3em }
h2 { font-size: 1.2em; margin: 1.6em 0 .2em; padding-top: .8em; border-top: 1px solid #dde2e8 }
p, footer { color: #505b69; margin: .3em 0 .7em; overflow-wrap: anywhere }
img { width: 100% }
.absent { background: #f3f5f8; padding: .6em 1em; border-radius: 4px }
.tables { display: flex; flex-wrap: wrap; gap: 1em 3em; align-items: start }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .93em }
th, td { padding: .2em .6em; text-align: right; border-bottom: 1px solid #dde2e8 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
footer { margin-top: 2em; font-size: .85em }
"""
_SECTIONS = (
    (
        "Completeness and purity",
        figures.completeness_and_purity,
        "The share of each list's haloes that have a match in the other, with 68% intervals.",
    ),
    ("Mass function", figures.mass_function, "Bands are Poisson errors."),
    ("Mass against mass", figures.mass_against_mass, "Each point is a pair. Black is the median."),
    (
        "Centre and velocity offsets",
        figures.offsets,
        "Finders that take the velocity of the core differ from those that take that of the whole "
        "halo, most of all in large haloes. Black is the median.",
    ),
    ("Halo correlation function", figures.clustering, "Bands are the reference's Poisson errors."),
    (
        "Membership",
        figures.membership,
        "The particles that a pair shares, over those of the catalogue's halo (precision) and "
        "over those of the reference's (recall).",
    ),
    (
        "Stacked density profiles",
        figures.profiles,
        "All particles about each list's centres of the same pairs, scaled by the reference's "
        "radius. Poor centres flatten the core. The number of pairs is in brackets.",
    ),
    (
        "Worst misses",
        figures.worst_misses,
        "The largest haloes with no match, at the cross, in cubes of six radii seen along z. The "
        "reference's haloes are solid blue, and the catalogue's dashed orange. Positions are"
        " in Mpc/h.",
    ),
)
_BY_SIZE = {
    "reference": ("Reference haloes", "d"),
    "completeness": ("Completeness", ".3f"),
    "purity": ("Purity", ".3f"),
    "count_ratio": ("Count over reference", ".3f"),
}
_ERRORS = {
    "mass_bias_dex": ("Mass bias", "{:+.3f} dex"),
    "mass_scatter_dex": ("Mass scatter", "{:.3f} dex"),
    "vmax_bias_dex": ("Vmax bias", "{:+.3f} dex"),
    "vmax_scatter_dex": ("Vmax scatter", "{:.3f} dex"),
    "velocity_scatter_km_s": ("Velocity scatter", "{:.1f} km/s"),
    "centre_offset_r200": ("Centre offset", "{:.3f} R₂₀₀"),
}
_MEMBERSHIP = {
    f"membership_{name}": (name.title(), "{:.3f}") for name in ("accuracy", "precision", "recall")
}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    head = "".join(f"<th>{cell}</th>" for cell in heads)
    return f"<table><tr>{head}</tr>{body}</table>" if body else ""


def _score_tables(scores: dict[str, float]) -> str:
    by_size = (
        [label, *(format(scores[f"{name}_{cut}"], form) for cut in SIZE_CUTS)]
        for name, (label, form) in _BY_SIZE.items()
    )
    tables = _table(["Particles", *(f"{cut}+" for cut in SIZE_CUTS)], by_size)
    for head, names in ((f"Pairs of {SCATTER_CUT}+", _ERRORS), ("Membership", _MEMBERSHIP)):
        rows = (
            [label, form.format(scores[n])] for n, (label, form) in names.items() if n in scores
        )
        tables += _table([head, ""], rows)
    return f'<div class="tables">{tables}</div>'


def _census(haloes: Haloes) -> str:
    if len(haloes.size) == 0:
        return "no hosts"
    return f"{len(haloes.size)} hosts, down to {haloes.size.min():.0f} particles"


def _section(title: str, content: Figure | str, caption: str) -> str:
    if isinstance(content, str):
        return f'<h2>{title}</h2><p class="absent">{escape(content)}</p>'
    image = io.BytesIO()
    content.savefig(image, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="{source}">'


def report_page(both: Comparison, scores: dict[str, float]) -> str:
    found, reference = both.found, both.reference
    sections = "\n".join(_section(title, draw(both), text) for title, draw, text in _SECTIONS)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Evaluation of {escape(found.source)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Halo catalogue against a reference</h1>
<p><b>Catalogue:</b> {escape(found.source)} ({_census(found)})<br>
<b>Reference:</b> {escape(reference.source)} ({_census(reference)})<br>
<b>Box:</b> {found.box_size:.6g} Mpc/h at {redshift_label(found.scale_factor)},
with {1e10 * found.particle_mass:.3g} M☉/h a particle</p>
<h2>Scores</h2>
<p>Matches are one to one. From the largest down, each reference halo takes the nearest free halo
inside its radius whose mass is within a factor of {SIZE_FACTOR} of its own. Masses and radii are at
200 times the mean density.</p>
{_score_tables(scores)}
{sections}
<footer>Made by halofly {__version__}</footer>
</body>
</html>
"""
