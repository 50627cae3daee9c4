"""The frame of a report: one page of HTML that needs no other file."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from halofly import _core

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


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    head = "".join(f"<th>{cell}</th>" for cell in heads)
    return f"<table><tr>{head}</tr>{body}</table>" if body else ""


def section(title: str, content: Figure | str, caption: str) -> str:
    if isinstance(content, str):
        return f'<h2>{title}</h2><p class="absent">{escape(content)}</p>'
    image = io.BytesIO()
    content.savefig(image, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="{source}">'


def page(
    source: str, heading: str, facts: dict[str, str], rule: str, tables: str, sections: list[str]
) -> str:
    """All but `source` is HTML already. `rule` says how objects are matched."""
    described = "<br>\n".join(f"<b>{name}:</b> {text}" for name, text in facts.items())
    body = "\n".join(sections)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Evaluation of {escape(source)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{heading}</h1>
<p>{described}</p>
<h2>Scores</h2>
<p>{rule}</p>
<div class="tables">{tables}</div>
{body}
<footer>Made by halofly {_core.VERSION}</footer>
</body>
</html>
"""
