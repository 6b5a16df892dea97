"""Rewrite the tables of language.md from the library: python docs/reference.py"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from platelet.library import (
    DISTRIBUTION_ROWS,
    FUNCTION_ROWS,
    FUNCTIONS,
    LINKS,
    OPERATORS,
    Distribution,
    Function,
)

PAGE = Path(__file__).with_name("language.md")
MARK = "<!-- What follows is written by docs/reference.py. -->\n"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], lead: str = "") -> str:
    lines = [header, ["---"] * len(header), *rows]
    body = "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )
    return f"\n## {title}\n\n" + (f"{lead}\n\n" if lead else "") + body


def others(row: Distribution | Function) -> str:
    return "".join(f", `{alias}`" for alias in row.aliases)


def meaning(row: Distribution | Function) -> str:
    return row.about + ("" if row.module == "bugs" else f" ({row.module})")


def values(row: Distribution) -> str:
    if not row.is_scalar:
        return "matrix" if row.space == "definite" else "counts" if row.discrete else "vector"
    kind = "whole" if row.discrete else "real"
    if callable(row.support):
        return f"{kind}, bounded by the parameters"
    lower, upper = row.support
    if upper < math.inf:
        return f"{kind}, {lower:g} to {upper:g}"
    return f"{kind}, from {lower:g}" if lower > -math.inf else kind


def distribution(row: Distribution) -> list[str]:
    names = ", ".join([*row.parameters, *["..."] * row.variadic])
    domains: dict[str, list[str]] = {}
    for name, domain in row.parameters.items():
        domains.setdefault(domain.description, []).append(f"`{name}`")
    stem = row.name[1:]
    family = [f"`{p}{stem}`" for p in ("d", "p", "q", "logdensity.") if p + stem in FUNCTIONS]
    return [
        f"`{row.name}({names})`{others(row)}",
        meaning(row),
        "; ".join(f"{', '.join(own)}: {said}" for said, own in domains.items()),
        values(row),
        "yes" if row.truncatable else "no",
        " ".join(family),
    ]


def function(row: Function) -> list[str]:
    arguments = "x, ..." if row.arity is None else ", ".join("xyz"[: row.arity])
    return [f"`{row.name}({arguments})`{others(row)}", meaning(row)]


def tables() -> str:
    header = ("Distribution", "Meaning", "Parameters", "Values", "`T(,)`", "Functions")
    modules = "A name in brackets is the JAGS module or the dialect that a row comes from. "
    operators = [
        [f"`x {sign} y`" if count == 2 else f"`{sign}x`", row.about]
        for (sign, count), row in OPERATORS.items()
    ]
    return (
        table(
            "Distributions",
            header,
            map(distribution, DISTRIBUTION_ROWS),
            modules + "None needs loading.",
        )
        + table(
            "Functions of numbers",
            ("Function", "Meaning"),
            (function(row) for row in FUNCTION_ROWS if row.elementwise),
            "These map over arrays of one shape, and repeat a scalar to fit. "
            f"The links are {', '.join(f'`{link}`' for link in LINKS)}.",
        )
        + table(
            "Functions of arrays",
            ("Function", "Meaning"),
            (function(row) for row in FUNCTION_ROWS if not row.elementwise),
        )
        + table("Operators", ("Operator", "Meaning"), operators)
    )


def current_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables()


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
