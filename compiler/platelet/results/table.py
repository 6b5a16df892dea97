"""The summary as plain text, in the columns that coda's users know."""

from __future__ import annotations

import math
from collections.abc import Mapping

from platelet.results.summary import PERCENTS, Row


def figure(value: float, spread: float = math.nan) -> str:
    """Four significant digits, and more where the spread would otherwise not show."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value:g}".replace("inf", "Inf")
    digits = 4
    if value and spread > 0 and math.isfinite(spread):
        digits = max(4, min(15, 2 + math.ceil(math.log10(abs(value)) - math.log10(spread))))
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.{digits}g}" if spread == 0 or not value else f"{value:#.{digits}g}".rstrip(".")


def summary_table(rows: Mapping[str, Row], probabilities: Mapping[str, float]) -> str:
    exact = any(row.distribution for row in rows.values())
    sampled = any(math.isfinite(row.ess_bulk) for row in rows.values())
    table = [
        [
            "",
            "Mean",
            "SD",
            *["Mode"] * exact,
            *(f"{p:g}%" for p in PERCENTS),
            *["ESS", "R-hat"] * sampled,
        ]
    ]
    for label, row in rows.items():
        mean, mode, *quantiles = (
            figure(value, row.sd) for value in (row.mean, row.mode, *row.quantiles)
        )
        quality = (
            [f"{row.ess_bulk:.0f}", f"{row.r_hat:.3f}"]
            if math.isfinite(row.ess_bulk)
            else ["-", "-"]
        )
        table.append(
            [label, mean, figure(row.sd, row.sd), *[mode] * exact, *quantiles, *quality * sampled]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for label, *cells in table
    ]
    laws = [f"{label} ~ {row.distribution}" for label, row in rows.items() if row.distribution]
    chances = [f"P({text}) = {figure(value)}" for text, value in probabilities.items()]
    return "\n\n".join("\n".join(part) for part in (lines, laws, chances) if part)
