"""The signature and the description of each distribution and function, from the library's rows."""

from __future__ import annotations

from dataclasses import dataclass

from platelet.language.spec.plain_names import PLAIN_NAMES, keyword_sets
from platelet.library import DISTRIBUTIONS, FUNCTIONS

_BOUNDS = {
    "T": "Truncation: no value lies outside the bounds, and the density is renormalised.",
    "C": "Censoring: a missing value is known to lie within the bounds.",
    "I": "In JAGS, truncation of a prior whose parameters are known. In WinBUGS, censoring.",
}


@dataclass(frozen=True)
class Signature:
    name: str
    parameters: dict[str, str]  # each as it is shown, with what it must be
    about: str

    @property
    def label(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"


def of_distribution(name: str, in_spec: bool) -> list[Signature]:
    """One for a name of JAGS, and one for each set of keywords of a plain name."""
    if in_spec and name in PLAIN_NAMES:
        forms = PLAIN_NAMES[name].forms
        return [
            Signature(name, {f"{key}=": "" for key in keys.split()}, _in_jags(forms.get(keys)))
            for keys in keyword_sets(name)
        ]
    if (row := DISTRIBUTIONS.get(name)) is None:
        return []
    parameters = {own: domain.description for own, domain in row.parameters.items()}
    return [
        Signature(name, parameters | ({"...": ""} if row.variadic else {}), _sentence(row.about))
    ]


def of_function(name: str) -> list[Signature]:
    if (row := FUNCTIONS.get(name)) is None:
        return []
    names = ["x", "..."] if row.arity is None else [*"xyzuvw"[: row.arity]]
    # dnorm, pnorm, qnorm and logdensity.norm take a value, and then the distribution's parameters.
    family = DISTRIBUTIONS.get(f"d{row.name.removeprefix('logdensit').removeprefix('y')[1:]}")
    if family and family.name in row.about.split() and row.arity == len(family.parameters) + 1:
        names = ["x", *family.parameters]
    return [Signature(name, dict.fromkeys(names, ""), _sentence(row.about))]


def of_bounds(kind: str) -> list[Signature]:
    sides = dict.fromkeys(("lower", "upper"), "inclusive; leave it empty for no bound")
    return [Signature(kind, sides, _BOUNDS[kind])] if kind in _BOUNDS else []


def _in_jags(formula: str | None) -> str:
    return f"In JAGS, `{formula}`." if formula else "Flat within the bounds."


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
