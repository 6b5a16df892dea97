"""A prior to suggest for a top node, from what the model uses it as."""

from __future__ import annotations

from collections import deque

from platelet.language import tree as t
from platelet.library import DISTRIBUTIONS
from platelet.library.distribution import Domain
from platelet.network.graphs import Digraph

_VAGUE = "dnorm(0, 1e-4)"
_POSITIVE = "dgamma(1, 1e-6)"


def suggest_prior(graph: Digraph[str], name: str) -> str:
    """Follow the node through products and quotients down to a parameter of a distribution."""
    pending, seen = deque([name]), {name}
    while pending:
        parent = pending.popleft()
        for child in graph.children[parent]:
            for relation, _ in graph.nodes[child]["relations"]:
                if isinstance(relation, t.Stochastic):
                    if (domain := _domain_of(parent, relation.distribution)) is not None:
                        return _prior_for(domain)
                elif not relation.link and child not in seen and _scales(parent, relation.value):
                    seen.add(child)
                    pending.append(child)
    return _VAGUE


def _domain_of(name: str, call: t.Call) -> Domain | None:
    row = DISTRIBUTIONS.get(call.function)
    pairs = zip(row.parameters.values(), call.arguments, strict=False) if row else ()
    return next((domain for domain, argument in pairs if _scales(name, argument)), None)


def _scales(name: str, expression: t.Expression) -> bool:
    match expression:
        case t.Name(found) | t.Index(found):
            return found == name
        case t.Binary("*" | "/", left, right):
            return _scales(name, left) or _scales(name, right)
        case t.Binary("^", base) | t.Call("pow" | "sqrt", (base, *_)):
            return _scales(name, base)
    return False


def _prior_for(domain: Domain) -> str:
    if domain.definite:
        return "dwish(R, k)"
    if domain.whole:
        return "dpois(100)"
    if domain.upper == 1:
        return "dbeta(1, 1)"
    return _POSITIVE if domain.lower == 0 else _VAGUE
