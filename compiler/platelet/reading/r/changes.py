"""Which variables some R code can change, judged by its text alone."""

from __future__ import annotations

from collections.abc import Sequence

from platelet.reading.r.interfaces import FITTING
from platelet.reading.r.tree import Call, Function, Node, Symbol, root, walk, word

# These can give any variable a new value.
SWEEPING = frozenset({
    "source", "sys.source", "load", "data", "assign", "delayedAssign", "makeActiveBinding", "eval",
    "evalq", "eval.parent", "list2env", "attach.all", "attach.jags", "attach.bugs", "load_all",
    "%<-%", "%->%", "fix",
})  # fmt: skip
# These change, or remove, the variables that are handed to them.
IN_PLACE = frozenset({"rm", "remove", "set", "setDT", "setorder", "setnames", "setkey", "setattr"})
ASSIGNING = frozenset({"<-", "<<-", "%<>%"})
_ENVIRONMENTS = {".GlobalEnv", "globalenv", "environment", "parent.frame", "sys.frame"}


class Changes:
    def __init__(self, script: Sequence[Node]) -> None:
        self.functions: dict[str, list[Function]] = {}
        self.volatile: dict[str, Node] = {}  # what <<- can change whenever any function runs
        self.holds_environments = False
        for node in walk(*script):
            if isinstance(node, Symbol):
                self.holds_environments |= node.name in _ENVIRONMENTS
            elif isinstance(node, Call) and node.name in ASSIGNING and len(node.arguments) == 2:
                target, value = node.arguments
                if isinstance(value, Function):
                    self.functions.setdefault(root(target), []).append(value)
                elif node.name == "<<-":
                    self.volatile.setdefault(root(target), node)
        self._assigned: dict[Node, dict[str, Node]] = {}
        self._calls: dict[Node, set[str]] = {}
        self.sweeping = self._reaching(SWEEPING)
        self.fitting = self._reaching(frozenset(FITTING))

    def _reaching(self, targets: frozenset[str]) -> set[str]:
        """The targets, and the script's functions that call one by any route."""
        callers: dict[str, set[str]] = {}
        for name, functions in self.functions.items():
            for called in set().union(*map(self.calls, functions)):
                callers.setdefault(called, set()).add(name)
        found, pending = set(), list(targets)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += callers.get(name, ())
        return found

    def calls(self, code: Node) -> set[str]:
        """The functions that it calls, or passes on as in lapply(files, source)."""
        if code not in self._calls:
            found = set()
            for node in walk(code):
                if isinstance(node, Call):
                    found.add(node.name)
                    if node.name.endswith("apply") or node.name in ("do.call", "Map"):
                        found |= {word(part) for part in node.arguments} - {"data"}
            self._calls[code] = found
        return self._calls[code]

    def sweeps(self, code: Node) -> bool:
        return not self.sweeping.isdisjoint(self.calls(code))

    def assigned(self, code: Node) -> dict[str, Node]:
        """The variables of its own scope that it sets, each with the first place where it does."""
        if code not in self._assigned:
            found: dict[str, Node] = {}
            for node in walk(code, into_functions=False):
                if isinstance(node, Call) and node.arguments:
                    if node.name in ASSIGNING or node.name == "for" or updates_table(node):
                        found.setdefault(root(node.arguments[0]), node)
                    elif node.name in IN_PLACE:
                        found |= {root(part): node for part in node.arguments}
            self._assigned[code] = found
        return self._assigned[code]


def updates_table(call: Call) -> bool:
    """data.table's x[, y := 1]."""
    return call.name == "[" and any(isinstance(a, Call) and a.name == ":=" for a in call.arguments)
