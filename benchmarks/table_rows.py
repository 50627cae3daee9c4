"""Rows of the manual's tables, in Markdown."""

from collections.abc import Sequence


def row(label: str, *values: float) -> None:
    print(f"| {label} | {' | '.join(f'{value:.3f}' for value in values)} |")


def beside(values: Sequence[float | None], style: str = ",.0f") -> str:
    """Ours, and the baseline's in brackets."""
    ours, *others = ("skipped" if value is None else format(value, style) for value in values)
    return ours + "".join(f" ({other})" for other in others)


def cells(*texts: object) -> None:
    print(f"| {' | '.join(map(str, texts))} |", flush=True)


def header(*titles: object) -> None:
    print()
    cells(*titles)
    print("|---" * len(titles) + "|")
