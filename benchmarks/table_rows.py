"""Rows of the manual's tables, in Markdown."""


def row(label: str, *values: float) -> None:
    print(f"| {label} | {' | '.join(f'{value:.3f}' for value in values)} |")
