"""A fit in words and tables, for the terminal and for the report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from platelet.diagnostics import listed
from platelet.results import predictive, sensitivity
from platelet.results.posterior import Posterior
from platelet.results.summary import BY_QUADRATURE, NO_NAME, Row
from platelet.results.table import Table, figure, fitted_to, summary_cells
from platelet.terminal import columns, wrapped

NOT_CONVERGED = "NOT CONVERGED: these figures cannot be relied on."
# The codes of the notes that belong to a table, and are printed with it.
REMARKS = (predictive.REMARK, sensitivity.REMARK)
_MOST_LISTED = 12  # lines about single elements, so that they leave the summary on the screen


@dataclass(frozen=True)
class Section:
    heading: str
    table: Table  # the column names, then the rows
    names: int = 1  # how many of the columns are names, and not figures
    lines: list[str] = field(default_factory=list)  # what follows the table


def summary_text(fit: Posterior, verbose: bool = False) -> str:
    """As wide as the terminal. `verbose` keeps every column and line, however wide or many."""
    width = columns()
    room = math.inf if verbose else width
    parts = [wrapped(heading(fit), width), fitted_to(room, summary_cells(fit.labelled_rows()))]
    parts += [_lines(lines, width) for lines in footnotes(fit, verbose)]
    for section in sections(fit, verbose):
        table = fitted_to(room, section.table, section.names) if section.table[1:] else ""
        parts.append(
            "\n".join(filter(None, [section.heading, table, _lines(section.lines, width)]))
        )
    return "\n\n".join([*parts, *[NOT_CONVERGED] * (not fit.converged)])


def _lines(lines: list[str], width: int) -> str:
    return "\n".join(wrapped(line, width, "  ") for line in lines)


def heading(fit: Posterior) -> str:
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


def footnotes(fit: Posterior, verbose: bool = True) -> list[list[str]]:
    """What follows the summary table, as paragraphs of lines."""
    chances = [f"P({text}) = {_chance(fit, value)}" for text, value in fit.probabilities.items()]
    criteria = []
    if dic := fit.dic:
        criteria.append(
            f"DIC = {dic.dic:.1f} (mean deviance {dic.mean_deviance:.1f}, "
            f"pD = var(deviance)/2 = {dic.pd:.1f})"
        )
        criteria += [f"Note: {dic.note}."] if dic.note else []
    return [part for part in (_distributions(fit, verbose), chances, criteria) if part]


def sections(fit: Posterior, verbose: bool = True) -> Iterator[Section]:
    """The checks that were asked for."""
    if fit.predictive:
        yield _predictive(fit, fit.predictive)
    if fit.power_scaling:
        yield _sensitivity(fit, fit.power_scaling, verbose)


def _distributions(fit: Posterior, verbose: bool) -> list[str]:
    lines, integrated = [], []
    for label, row in fit.labelled_rows().items():
        if row.distribution:
            name, missing = row.distribution.removesuffix(BY_QUADRATURE), _missing_moments(row)
            integrated += [label] * (name != row.distribution)
            if name != NO_NAME:
                lines.append(f"{label} ~ {name}{missing}")
            elif missing:
                lines.append(f"{label} has {name}{missing}")
    if not verbose and len(lines) > _MOST_LISTED:
        shown = _MOST_LISTED // 2
        lines[shown:] = [f"and {len(lines) - shown:,} more distributions, which --verbose lists"]
    if integrated:
        lines.append(f"The figures for {listed(integrated)} come from numerical integration.")
    return lines


def _missing_moments(row: Row) -> str:
    if not math.isfinite(row.mean):
        return "; its mean and sd do not exist"
    return "" if math.isfinite(row.sd) else "; its sd does not exist"


def _chance(fit: Posterior, value: float) -> str:
    if value not in (0, 1):
        return figure(value, 10 * (1 - value))  # so that nearly 1 is not shown as 1
    if fit.method == "exact":
        return f"{value:g}"
    return f"{value:g} ({'all' if value else 'none'} of {fit.draws.count:,} draws)"


def _predictive(fit: Posterior, check: predictive.PredictiveCheck) -> Section:
    table = [["", "Statistic", "Observed", "Replicated", "2.5%", "97.5%", "p", ""]]
    for variable, statistics in check.statistics.items():
        for place, (name, own) in enumerate(statistics.items()):
            low, median, high = own.replicated
            values = (own.observed, median, low, high)
            spread = 0 if all(float(value).is_integer() for value in values) else high - low
            figures = [figure(value, spread) for value in values]
            verdict = [f"{own.p_value:.3f}", "*" * own.is_extreme]
            table.append(["" if place else variable, name, *figures, *verdict])
    key = "p is the share of replicates above the observed value"
    if any(row[-1] for row in table):
        key += "; * marks what the model hardly reproduces"
    lines = [f"{key}.", *_remarks(fit, predictive.REMARK)]
    return Section("Posterior predictive check", table, 2, lines)


def _sensitivity(fit: Posterior, found: sensitivity.Sensitivity, verbose: bool) -> Section:
    responses = {fit.labels.of(element): own for element, own in found.elements.items()}
    sensitive = [label for label, own in responses.items() if own.is_sensitive]
    shown = list(responses)
    if not verbose and len(shown) > _MOST_LISTED:
        shown = sorted(sensitive, key=lambda label: -responses[label].prior)[:_MOST_LISTED]
    table = [["", "Prior", "Likelihood", *["Hangs on", "Suggests"] * bool(sensitive)]]
    for label in shown:
        own = responses[label]
        figures = ["-" if math.isnan(v) else f"{v:.3f}" for v in (own.prior, own.likelihood)]
        verdict = [f"prior of {own.source}" * own.is_sensitive, own.diagnosis or ""]
        table.append([label, *figures, *verdict * bool(sensitive)])
    limit = f"a sensitivity of {sensitivity.THRESHOLD} or more"
    if sensitive:
        verb = "hang" if sensitive[1:] else "hangs"
        lines = [f"{listed(sensitive, 4)} {verb} on the prior, with {limit}."]
    elif any(math.isnan(own.prior) for own in responses.values()):
        lines = ["The sensitivities to the prior could not be computed."]
    else:
        lines = [f"No result has {limit} to the priors that were scaled."]
    if len(shown) < len(responses):
        lines.append(f"--verbose lists {len(responses) - len(shown):,} more.")
    lines += _remarks(fit, sensitivity.REMARK)
    return Section("Sensitivity, by power-scaling", table, 1, lines)


def _remarks(fit: Posterior, code: str) -> list[str]:
    """As sentences. One that begins with a variable's name keeps its case."""
    sentences = []
    for said in fit.diagnostics:
        if said.code == code:
            first = said.message.split()[0].rstrip(",")
            start = first if first in fit.labels.variables else first.capitalize()
            hint = f"; {said.hint}" if said.hint else ""
            sentences.append(f"{start}{said.message[len(first) :]}{hint}.")
    return sentences
