"""The summary as plain text, in the columns that coda's users know."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from platelet.results.summary import PERCENTS, Row

if TYPE_CHECKING:
    from platelet.results.fit import Fit

NOT_CONVERGED = "NOT CONVERGED: these figures cannot be relied on."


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


def cells(rows: Sequence[Row]) -> list[list[str]]:
    """The column names, then the figures of each row. Columns that apply to none are left out."""
    exact = any(row.distribution for row in rows)
    sampled = any(math.isfinite(row.ess_bulk) for row in rows)
    percents = [f"{percent:g}%" for percent in PERCENTS]
    table = [["Mean", "SD", *["MCSE"] * sampled, *["Mode"] * exact, *percents]]
    table[0] += ["ESS", "R-hat"] * sampled
    for row in rows:
        spread = row.sd if math.isfinite(row.sd) else row.quantiles[3] - row.quantiles[1]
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


def summary_cells(rows: Mapping[str, Row]) -> list[list[str]]:
    table = cells(list(rows.values()))
    return [[label, *figures] for label, figures in zip(["", *rows], table, strict=True)]


def aligned(table: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are names, and the others figures."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([
            *map(str.ljust, line[:left], widths), *map(str.rjust, line[left:], widths[left:])
        ]).rstrip()
        for line in table
    )  # fmt: skip


def heading(fit: Fit) -> str:
    if fit.method == "exact":
        drawn = any(math.isfinite(row.ess_bulk) for row in fit.rows.values())
        return "Exact result" + f"; rows with an ESS are from draws, seed {fit.seed}" * drawn
    draws = fit.draws
    chains, length = draws.values.shape[:2]
    last = draws.first_iteration + draws.thin * (length - 1)
    return (
        f"{chains} chain{'s' * (chains > 1)} of {length:,} draws "
        f"(iterations {draws.first_iteration}:{last}, thinning {draws.thin}), seed {fit.seed}"
    )


def footnotes(fit: Fit) -> list[list[str]]:
    """What follows the table, as paragraphs of lines."""
    laws = [
        f"{label} ~ {row.distribution}{_missing_moments(row)}"
        for label, row in fit.rows.items()
        if row.distribution
    ]
    chances = [f"P({text}) = {_chance(fit, value)}" for text, value in fit.probabilities.items()]
    criteria = []
    if dic := fit.dic:
        criteria.append(
            f"DIC = {dic.dic:.1f} (mean deviance {dic.mean_deviance:.1f}, "
            f"pD = var(deviance)/2 = {dic.pd:.1f})"
        )
        criteria += [f"Note: {dic.note}."] if dic.note else []
    verdict = [] if fit.converged else [NOT_CONVERGED]
    return [part for part in (laws, chances, criteria, verdict) if part]


def _missing_moments(row: Row) -> str:
    if not math.isfinite(row.mean):
        return "; its mean and sd do not exist"
    return "" if math.isfinite(row.sd) else "; its sd does not exist"


def _chance(fit: Fit, value: float) -> str:
    if value not in (0, 1):
        return figure(value, 10 * (1 - value))  # so that nearly 1 is not shown as 1
    if fit.method == "exact":
        return f"{value:g}"
    chains, length = fit.draws.values.shape[:2]
    return f"{value:g} ({'all' if value else 'none'} of {chains * length:,} draws)"


def summary_text(fit: Fit) -> str:
    notes = ["\n".join(part) for part in footnotes(fit)]
    return "\n\n".join(
        [
            heading(fit),
            aligned(summary_cells({fit.labels.of(k): r for k, r in fit.rows.items()})),
            *notes,
        ]
    )
