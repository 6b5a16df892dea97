"""What is known of an R value without running R."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from platelet.reading.r.tree import Function, Node
from platelet.reading.text import Text


@dataclass(frozen=True, eq=False)
class Unknown:
    why: str  # completes "y is not known without running R: ..."
    node: Node
    was: Value | None = None  # what it held before something that may have changed it


@dataclass(frozen=True, eq=False)
class Numbers:
    array: np.ndarray  # of floats with NaN for NA; a plain vector has one dimension
    logical: bool = False
    levels: tuple[str, ...] = ()  # of a factor, whose codes the array holds

    @property
    def flat(self) -> np.ndarray:
        return self.array.ravel("F")


@dataclass(frozen=True, eq=False)
class Strings:
    texts: tuple[Text, ...]


@dataclass(frozen=True, eq=False)
class List:
    items: tuple[tuple[str | None, Value], ...]
    frame: bool = False
    dumped: bool = False  # by dump.format(), so that runjags gets it as text


@dataclass(frozen=True, eq=False)
class Null:
    pass


@dataclass(frozen=True, eq=False)
class Closure:
    function: Function
    scope: Scope


@dataclass(frozen=True, eq=False)
class Connection:
    """To a file, which `target` names, or to the lines that `target` holds."""

    target: Value
    to_file: bool
    open: bool = False


@dataclass(eq=False)
class Fitting:
    """A call that hands a model to JAGS or BUGS. It is also the value of that call."""

    function: str
    node: Node
    statement: Node | None = None  # the top-level statement that led to it
    arguments: dict[str, Value] = field(default_factory=dict)  # by their interfaces.ROLES
    strange: list[str] = field(default_factory=list)  # the names of arguments that no package has
    variables: dict[str, Value] = field(default_factory=dict)  # those that it may fetch by name
    later_monitors: list[Value] = field(default_factory=list)  # what calls on its result add
    files: dict[str | Unknown, Value] = field(default_factory=dict)  # those written so far
    folder: str | Unknown = "."  # in which it looks for files, as paths.resolved spells it
    ordinal: int = 1  # among the calls that its statement leads to
    choices: dict[Node, int] = field(default_factory=dict)  # its side of each undecided `if`

    @property
    def chains(self) -> int | None:
        given = self.arguments.get("chains")
        if isinstance(given, Numbers) and given.array.size == 1 and 1 <= given.flat[0] <= 1000:
            return int(given.flat[0])
        return None

    def rival(self, other: Fitting) -> Node | None:
        """The `if` that has the two calls on opposite sides."""
        return next(
            (n for n, side in self.choices.items() if other.choices.get(n, side) != side), None
        )


Value = Unknown | Numbers | Strings | List | Null | Closure | Connection | Fitting
Arguments = Sequence[tuple[str | None, Value]]
NULL = Null()


@dataclass(eq=False)
class Scope:
    parent: Scope | None = None
    variables: dict[str, Value] = field(default_factory=dict)
    # Set where code that cannot be followed may have defined any name, hiding the parent's.
    veil: Unknown | None = None


class Undecided(Exception):
    """Only R can say what this call gives."""


class TooLarge(Undecided):
    pass


def doubted(value: Value | None, cause: Unknown) -> Unknown:
    return value if isinstance(value, Unknown) else Unknown(cause.why, cause.node, value)


def last_known(value: Value) -> Value:
    return value.was if isinstance(value, Unknown) and value.was is not None else value


def numbers(values: object, logical: bool = False) -> Numbers:
    return Numbers(np.atleast_1d(np.asarray(values, dtype=float)), logical)


def scalar(value: Value | None) -> float:
    if not isinstance(value, Numbers) or value.array.size != 1 or not np.isfinite(value.flat[0]):
        raise Undecided
    return float(value.flat[0])


def one_text(value: Value | None) -> Text:
    if not isinstance(value, Strings) or len(value.texts) != 1:
        raise Undecided
    return value.texts[0]


def words(value: Value) -> list[str] | None:
    """The strings of c("a", "b") or of list("a", "b")."""
    parts = [item for _, item in value.items] if isinstance(value, List) else [value]
    if not all(isinstance(part, Strings | Null) for part in parts):
        return None
    return [text.value for part in parts if isinstance(part, Strings) for text in part.texts]
