"""The right side of a `~` as a PyMC distribution."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from platelet.export.pymc import formulas, functions
from platelet.export.pymc.code import Code, call, combined, fill, node_of, ranked
from platelet.export.pymc.printing import Line
from platelet.export.pymc.script import Script
from platelet.library import DISTRIBUTION_ROWS, Distribution, pymc_forms
from platelet.library.distribution import REAL, Domain, Unsupported

# For a parameter that is this function of something, the keyword that takes that thing directly.
_FUSED = {
    ("pm.Bernoulli", "p"): ("ilogit", "logit_p"),
    ("pm.Binomial", "p"): ("ilogit", "logit_p"),
    ("pm.MvNormal", "tau"): ("inverse", "cov"),
    ("pm.MvStudentT", "tau"): ("inverse", "scale"),
}
_HALVES = {"pm.Normal": "pm.HalfNormal", "pm.StudentT": "pm.HalfStudentT"}
_SMALL = 10  # PyTensor keeps numbers below 128 in one byte, in which a sum of two may overflow
_DIGITS = 8  # of a scale that is worked out from a precision: as many as PyTensor's constants keep
# Given the position of a parameter and a wrapper, what the parameter is the wrapper of.
Inside = Callable[[int, str], Code | None]


@dataclass(frozen=True)
class Constructor:
    """A call of one of PyMC's distributions, as yet without a name for its variable."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def is_custom(self) -> bool:
        return self.name == "pm.CustomDist"

    def variable(self, label: str, **options: Any) -> ast.expr:
        return call(self.name, label, *self.arguments, **self.keywords, **options)

    def dist(self, **options: Any) -> ast.expr:
        return call(f"{self.name}.dist", *self.arguments, **self.keywords, **options)


def with_ranks(row: Distribution, parameters: list[Code]) -> list[Code]:
    domains = row.parameters.values()
    return [ranked(code, domain.rank) for code, domain in zip(parameters, domains, strict=True)]


def template_of(row: Distribution) -> str | None:
    return pymc_forms.TEMPLATES.get(row.name, row.pymc)


def stock(
    row: Distribution, parameters: list[Code], inside: Inside = lambda position, wrapper: None
) -> Constructor:
    """PyMC's own distribution for the row."""
    template = ast.parse(str(template_of(row)), mode="eval").body
    assert isinstance(template, ast.Call)
    constructor, names = ast.unparse(template.func), list(row.parameters)
    codes = {
        name: _typed(code, row.parameters[name])
        for name, code in zip(names, with_ranks(row, parameters), strict=True)
    }
    keywords: dict[str, Any] = {}
    for keyword in template.keywords:
        key, form = str(keyword.arg), ast.unparse(keyword.value)
        wrapper, fused = _FUSED.get((constructor, key), (None, key))
        if wrapper and form in names and (inner := inside(names.index(form), wrapper)):
            keywords[fused] = ranked(inner, row.parameters[form].rank)
        elif form == "tau ** (-0.5)":
            inner = inside(names.index("tau"), "precision") if not codes["tau"].own else None
            keywords[key] = (inner and _wide(inner)) or _root(codes["tau"])
        else:
            keywords[key] = fill(form, **codes)
    return Constructor(constructor, keywords=keywords)


def _typed(code: Code, domain: Domain) -> Code:
    if domain.upper == 1:
        return functions.as_float(code)  # PyMC cannot start from a probability of integer type
    if domain.whole and code.kind == "float" and (code.tensor or code.shape):
        return code.then('a.astype("int64")' if code.tensor else "as_whole(a)")
    return code if domain.whole else _wide(code)


def _wide(code: Code) -> Code:
    is_number = not code.tensor and not code.shape
    return functions.as_float(code) if is_number and np.abs(code.limits).max() > _SMALL else code


def _root(tau: Code) -> Any:
    if tau.number is not None and tau.number > 0:
        sigma = float(f"{tau.number**-0.5:.{_DIGITS}g}")
        return int(sigma) if sigma <= _SMALL and sigma.is_integer() else sigma
    return fill("tau**-0.5", tau=tau)


def custom(
    script: Script, row: Distribution, parameters: list[Any], tails: bool = False
) -> Constructor:
    """A distribution from the script's own helpers."""
    keywords: dict[str, Any] = {"logp": formulas.helper(script, row, "logp")}
    if tails:
        keywords["logcdf"] = formulas.helper(script, row, "logcdf")
    if row.proper:
        keywords["random"] = formulas.helper(script, row, "random")
    keywords["signature"] = pymc_forms.SIGNATURES.get(row.name)
    keywords["dtype"] = "int64" if row.discrete else None
    return Constructor("pm.CustomDist", tuple(parameters), keywords)


def truncated(plain: Constructor, lower: Code | None, upper: Code | None) -> Constructor:
    bounds = {"lower": lower and _wide(lower), "upper": upper and _wide(upper)}
    if lower is None and upper is None:
        return plain
    centre = node_of(plain.keywords.get("mu", 1))
    from_zero = lower and lower.number == 0 and getattr(centre, "value", None) == 0
    if plain.name in _HALVES and from_zero and upper is None:
        rest = {key: value for key, value in plain.keywords.items() if key != "mu"}
        return Constructor(_HALVES[plain.name], keywords=rest)
    if plain.name == "pm.Normal":
        return Constructor("pm.TruncatedNormal", keywords={**plain.keywords, **bounds})
    return Constructor("pm.Truncated", (plain.dist(),), bounds)


def from_lower(
    script: Script, row: Distribution, parameters: list[Code], lower: Code, upper: Code | None
) -> Constructor:
    """Drawn as by pm.Truncated, but with the row's own normaliser, which holds in a far tail."""
    what, bounds = ("between", [lower, upper]) if upper else ("from", [lower])
    name = f"{pymc_forms.stem(row.name)}_{what}"
    if name not in script.formulas:
        own, ends = script.identifier(name), ["least", "most"][: len(bounds)]
        named = {n: Code(ast.Name(n), tensor=True, known=False) for n in (*ends, *row.parameters)}
        inner = [named[n] for n in row.parameters]
        plain = stock(row, inner) if template_of(row) else custom(script, row, inner, tails=True)
        drawn = Constructor(
            "pm.Truncated",
            (plain.dist(),),
            dict(zip(("lower", "upper"), map(named.get, ends), strict=False)),
        )
        script.formulas[name] = own, [
            Line(0, "def ", call(ast.Name(own), *named.values(), ast.Name("size")), ":"),
            Line(1, "return ", drawn.dist(size=ast.Name("size"))),
        ]  # fmt: skip
    keywords = {
        "dist": ast.Name(script.formulas[name][0]),
        "logp": formulas.helper(script, row, f"{what}_logp"),
        "dtype": "int64" if row.discrete else None,
    }
    domains = [REAL] * len(bounds) + list(row.parameters.values())
    return Constructor(
        "pm.CustomDist", tuple(map(_typed, [*bounds, *parameters], domains)), keywords
    )


def family_member(script: Script, name: str, codes: list[Code]) -> Code:
    """dfoo, pfoo, qfoo or logdensity.foo of unknowns."""
    prefix = "logdensity." if name.startswith("logdensity.") else name[:1]
    row = next((r for r in DISTRIBUTION_ROWS if r.name[1:] == name[len(prefix) :]), None)
    if row is None or prefix not in ("logdensity.", "d", "p", "q"):
        raise Unsupported(f"{name} has no PyMC form")
    own: tuple[int, ...] = ()
    if row.is_scalar and not any(domain.rank for domain in row.parameters.values()):
        codes, own = functions.aligned(codes)
    else:
        rank = 0 if row.is_scalar else 1 + (row.space == "definite")
        codes = [ranked(codes[0], rank), *with_ranks(row, codes[1:])]
    value, *parameters = codes
    node: ast.expr
    if prefix == "q" and not row.quantile:
        logcdf, most = formulas.helper(script, row, "logcdf"), _most(row, parameters)
        node = call("count_quantile", logcdf, value, most, *parameters)
    elif prefix in ("p", "q"):
        node = call(formulas.helper(script, row, "logcdf" if prefix == "p" else "quantile"), *codes)
    elif template_of(row) and row.name not in ("dnegbin", "ddirch"):
        at = fill('pt.cast(a, "int64")', a=value) if row.discrete else value
        node = call("pm.logp", stock(row, parameters).dist(), at)
    else:
        wide = [fill("pt.as_tensor(a)", a=_wide(code)) for code in codes]
        node = call(formulas.helper(script, row, "logp"), *wide)
    node = fill("pt.exp(a)", a=node) if prefix in ("d", "p") else node
    result = combined("None", own, **{f"a{k}": code for k, code in enumerate(codes)})
    return replace(result, node=node, tensor=True)


def _most(row: Distribution, parameters: list[Code]) -> Any:
    counts = [
        c for c, domain in zip(parameters, row.parameters.values(), strict=True) if domain.whole
    ]
    return counts[0] if counts else 1
