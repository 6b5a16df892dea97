"""Figures as text, and tables of them in the columns that coda's users know."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from platelet.results.summary import PERCENTS, Row

Table = list[list[str]]  # the column names, then the rows
# What gives way, in turn, where the summary is too wide. The MCSE follows from the SD and the ESS.
_DISPENSABLE = (("25%", "75%"), ("MCSE",), ("Mode",))
_ROUNDING = 1e-14  # a relative spread below this is rounding, as on the diagonal of a correlation


def figure(value: float, spread: float = math.nan) -> str:
    """Four significant digits, and more where the spread would otherwise not show."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else f"{value:g}".replace("inf", "Inf")
    digits = 4
    if value and spread > 0 and math.isfinite(spread):
        digits = max(4, min(15, 2 + math.ceil(math.log10(abs(value)) - math.log10(spread))))
    if 10**digits - 0.5 <= abs(value) < 10 ** max(9, digits + 1):
        return f"{value:.0f}"
    if spread == 0 or not value:
        return f"{value + 0.0:.{digits}g}"
    return f"{value:#.{digits}g}".rstrip(".")


def cells(rows: Sequence[Row]) -> Table:
    """The column names, then the figures of each row. Columns that apply to none are left out."""
    exact = any(row.distribution for row in rows)
    sampled = any(math.isfinite(row.ess_bulk) for row in rows)
    percents = [f"{percent:g}%" for percent in PERCENTS]
    table = [["Mean", "SD", *["MCSE"] * sampled, *["Mode"] * exact, *percents]]
    table[0] += ["ESS", "R-hat"] * sampled
    for row in rows:
        spread = row.sd if math.isfinite(row.sd) else row.quantiles[3] - row.quantiles[1]
        spread = 0 if spread < _ROUNDING * abs(row.mean) else spread
        whole = all(q.is_integer() and abs(q) < 1e15 for q in map(float, row.quantiles))
        quantiles = [f"{q + 0.0:.0f}" if whole else figure(q, spread) for q in row.quantiles]
        error, ess, r_hat = "-", "-", "-"
        if math.isfinite(row.ess_bulk):
            error = _two_digits(row.sd / math.sqrt(row.ess_bulk))
            ess, r_hat = f"{row.ess_bulk:.0f}", _r_hat(row.r_hat)
        table.append([
            figure(row.mean, spread), figure(row.sd, row.sd), *[error] * sampled,
            *[figure(row.mode, spread)] * exact, *quantiles, *[ess, r_hat] * sampled,
        ])  # fmt: skip
    return table


def _two_digits(value: float) -> str:
    if not math.isfinite(value):
        return figure(value)
    return f"{value:.0f}" if 9.95 <= value < 1e6 else f"{value:#.2g}"


def _r_hat(value: float) -> str:
    return f"{value:.3f}" if value < 100 else figure(value)


def summary_cells(rows: Mapping[str, Row]) -> Table:
    table = cells(list(rows.values()))
    return [[label, *figures] for label, figures in zip(["", *rows], table, strict=True)]


def fitted_to(width: float, table: Table, names: int = 1) -> str:
    """The first `names` columns hold names, and the others figures.

    If leaving columns out is not enough, a long name gets a line of its own.
    """
    for titles in _DISPENSABLE:
        if sum(_widths(table)) + 2 * len(table[0]) - 2 > width:
            kept = [k for k, title in enumerate(table[0]) if title not in titles]
            table = [[row[k] for k in kept] for row in table]
    widths = _widths(table)
    excess = sum(widths) + 2 * len(widths) - 2 - width
    longest = max(range(names), key=widths.__getitem__)
    if excess > 0:
        widths[longest] = max(0, widths[longest] - int(excess))
    lines = []
    for row in table:
        if len(row[longest]) > widths[longest]:
            lines.append("  ".join(map(str.ljust, row[: longest + 1], widths)))
            row = [""] * (longest + 1) + row[longest + 1 :]
        left, right = (
            map(str.ljust, row[:names], widths),
            map(str.rjust, row[names:], widths[names:]),
        )
        lines.append("  ".join([*left, *right]))
    return "\n".join(line.rstrip() for line in lines)


def _widths(table: Table) -> list[int]:
    return [max(map(len, column)) for column in zip(*table, strict=True)]
