"""The variables of a Python script at one point, and which of them may share their values."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from platelet.reading.python.values import Imported, Unknown


@dataclass(eq=False)
class Sharing:
    """Variables that may hold the same list, dict or array, or views of one. A union-find node."""

    parent: Sharing | None = None
    changed: Unknown | None = None  # why their values are no longer known

    @property
    def root(self) -> Sharing:
        found = self
        while found.parent:
            found = found.parent
        return found


@dataclass(frozen=True)
class Variable:
    value: object
    sharing: Sharing = field(default_factory=Sharing)

    @property
    def can_change(self) -> bool:
        return isinstance(self.value, list | tuple | dict | np.ndarray | Unknown)


class State:
    def __init__(self) -> None:
        self.variables: ChainMap[str, Variable] = ChainMap()
        self.volatile: dict[str, Unknown] = {}  # what a function declares global or nonlocal

    def find(self, name: str) -> object:
        """A name that the script never binds is a built-in, or a mistake."""
        if name in self.volatile:
            return self.volatile[name]
        if (variable := self.variables.get(name)) is None:
            return Imported(name)
        changed = variable.sharing.root.changed
        stale = changed and variable.can_change and not isinstance(variable.value, Unknown)
        return changed if stale else variable.value

    def bind(self, name: str, value: object, sources: Iterable[Variable] = ()) -> None:
        """`sources` are the variables that the value was made from."""
        self.variables[name] = variable = Variable(value)
        if variable.can_change:
            self.share(variable, sources)

    def named(self, names: Iterable[str]) -> list[Variable]:
        return [self.variables[name] for name in names if name in self.variables]

    def share(self, variable: Variable, sources: Iterable[Variable]) -> None:
        for source in sources:
            own, other = variable.sharing.root, source.sharing.root
            # One that has changed already gave only what is unknown.
            if source.can_change and own is not other and not other.changed:
                own.parent, other.changed = other, own.changed

    def forget(self, names: Iterable[str], cause: Unknown, sources: Iterable[str] = ()) -> None:
        shared = self.named(sources)
        for name in names:
            self.bind(name, cause, shared)

    def mutate(self, names: Iterable[str], cause: Unknown) -> None:
        for variable in self.named(names):
            root = variable.sharing.root
            root.changed = root.changed or cause

    def forget_all(self, cause: Unknown) -> None:
        for scope in self.variables.maps:
            for name, variable in scope.items():
                if not isinstance(variable.value, Imported):
                    scope[name] = Variable(cause)
