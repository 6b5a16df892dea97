"""The R functions without effects that a script's lists and strings are built with."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from platelet import limits
from platelet.data.rcalls import match_arguments
from platelet.reading.r.literals import LITERALS, Dots
from platelet.reading.r.numeric import NUMERIC, subset, with_dim
from platelet.reading.r.tree import Call, Node, String, word
from platelet.reading.r.values import (
    NULL,
    Arguments,
    Connection,
    List,
    Null,
    Numbers,
    Strings,
    TooLarge,
    Undecided,
    Unknown,
    Value,
    numbers,
    one_text,
    scalar,
)
from platelet.reading.text import Text

_HOLDING_UNKNOWNS = {"list", "dump.format", "invisible", "file", "textConnection"}
_FORMAT = re.compile(r"%(?:%|s|[di]|(?:\.\d\d?)?[feg]|(?P<other>))")


def size_of(value: Value) -> int:
    match value:
        case Numbers(array):
            return array.size
        case Strings(texts):
            return sum(len(text.value) + 100 for text in texts)
        case List(items):
            return 100 * len(items)
    return 0


def apply(name: str, arguments: Arguments, node: Node) -> Value:
    """The value of a call of one of BUILTINS."""
    unknown = next((value for _, value in arguments if isinstance(value, Unknown)), None)
    if unknown and (name not in _HOLDING_UNKNOWNS or any(n == "..." for n, _ in arguments)):
        return Unknown(unknown.why, unknown.node)
    function = BUILTINS[name]
    parameters, required, takes_dots, takes_node = _signature(name)
    matched, rest = match_arguments(tuple(parameters), arguments)

    def call() -> Value:
        if (rest and not takes_dots) or not required <= matched.keys():
            raise Undecided
        if sum(size_of(value) for _, value in arguments) > 2 * limits.SCRIPT_VALUES:
            raise TooLarge
        keywords = {parameters[key]: value for key, value in matched.items()}
        return function(*rest, **keywords, **({"at": node.start} if takes_node else {}))

    return attempt(call, f"{name}()" if name[0].isalpha() else name, node)


def attempt(compute: Callable[[], Value], what: str, node: Node) -> Value:
    try:
        with np.errstate(all="ignore"):
            return compute()
    except TooLarge:
        return Unknown(f"it needs more than {limits.SCRIPT_VALUES:,} values", node)
    except (Undecided, ValueError, ArithmeticError):  # NumPy too refuses shapes that do not fit
        return Unknown(f"it depends on what {what} gives", node)


@cache
def _signature(name: str) -> tuple[dict[str, str], set[str], bool, bool]:
    """Python's name for each of R's, the required ones, and whether it takes `...` and `at`."""
    found = inspect.signature(BUILTINS[name]).parameters
    names, required, takes_dots = {}, set(), False
    for parameter in found.values():
        takes_dots |= parameter.kind is parameter.VAR_POSITIONAL
        if parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
            names["..."] = ""  # what follows is matched by its full name only
        if parameter.kind is not parameter.VAR_POSITIONAL and parameter.name != "at":
            spelt = parameter.name.rstrip("_").replace("_", ".")
            names[spelt] = parameter.name
            if parameter.default is parameter.empty:
                required.add(spelt)
    return names, required, takes_dots, "at" in found


def as_texts(value: Value, at: int, digits: int = 15) -> tuple[Text, ...]:
    """As paste() shows it; cat() shows 7 digits."""
    if isinstance(value, Strings | Null):
        return value.texts if isinstance(value, Strings) else ()
    if not isinstance(value, Numbers) or value.logical or value.levels or value.array.size > 1000:
        raise Undecided
    spelt = [f"{x:.{digits}g}" for x in value.flat]
    # Where cat() rounds depends on the number's type and on R's options.
    rounded = digits < 15 and [float(s) for s in spelt] != value.flat.tolist()
    if rounded or not np.isfinite(value.flat).all():
        raise Undecided
    return tuple(Text.made(s, at) for s in spelt)


def join(texts: tuple[Text, ...] | list[Text], between: Text) -> Text:
    if len(texts) * len(between.value) > limits.SCRIPT_VALUES:
        raise TooLarge
    return Text.joined(texts, between)


def _combine(*dots: Dots, at: int) -> Value:
    if any(name in ("recursive", "use.names") for name, _ in dots):
        raise Undecided
    parts = [(name, value) for name, value in dots if not isinstance(value, Null)]
    values = [value for _, value in parts]
    if not values:
        return NULL
    if any(isinstance(value, Numbers) and value.levels for value in values):
        raise Undecided  # c() of factors changed in R 4.1
    if len(arrays := [value for value in values if isinstance(value, Numbers)]) == len(values):
        return Numbers(np.concatenate([a.flat for a in arrays]), all(a.logical for a in arrays))
    if not any(isinstance(value, List) for value in values):
        return Strings(tuple(text for value in values for text in as_texts(value, at)))
    items: list[Dots] = []
    for name, value in parts:
        if isinstance(value, List) and not name:
            items += value.items
        elif isinstance(value, Numbers) and value.array.shape == (1,) and name:
            items.append((name, value))
        else:
            raise Undecided
    return List(tuple(items))


def _paste(
    default: str, *dots: Dots, sep: Value | None = None, collapse: Value = NULL, at: int
) -> Value:
    columns = [as_texts(value, at) for _, value in dots if not isinstance(value, Null)]
    between = Text.made(default, at) if sep is None else one_text(sep)
    if not columns or not all(columns):
        raise Undecided
    rows = max(map(len, columns))
    widest = sum(max(len(t.value) for t in column) + len(between.value) + 100 for column in columns)
    if rows * widest > limits.SCRIPT_VALUES:
        raise TooLarge
    texts = tuple(join([c[row % len(c)] for c in columns], between) for row in range(rows))
    return Strings(texts if isinstance(collapse, Null) else (join(texts, one_text(collapse)),))


def _sprintf(*dots: Dots, at: int) -> Value:
    if not dots or any(name for name, _ in dots):
        raise Undecided
    template, values = one_text(dots[0][1]), [value for _, value in dots[1:]]
    parts: list[Text] = []
    done = 0
    for found in _FORMAT.finditer(template.value):
        if found["other"] is not None or not (values or found[0] == "%%"):
            raise Undecided
        if found[0] == "%%":
            filling = Text.made("%", at)
        elif found[0] == "%s":
            filling = one_text(Strings(as_texts(values.pop(0), at)))
        elif (number := scalar(values.pop(0))) % 1 and found[0] in ("%d", "%i"):
            raise Undecided
        else:
            filling = Text.made(found[0] % number, template.origins[found.start()])
        parts += template[done : found.start()], filling
        done = found.end()
    return Strings((Text.joined([*parts, template[done:]]),))


def _substitute(
    most: int, pattern: Value, replacement: Value, x: Value, *, fixed: Value | None = None
) -> Value:
    old, new, text = one_text(pattern).value, one_text(replacement), one_text(x)
    plain = re.fullmatch(r"[\w @%<>=~,-]+", old) or (fixed is not None and scalar(fixed))
    if not old or not plain or "\\" in new.value:
        raise Undecided
    parts, at = [], 0
    for stretch in text.value.split(old, most):
        parts.append(text[at : at + len(stretch)])
        at += len(stretch) + len(old)
    return Strings((join(parts, new),))


def element(value: Value, name: str, exact: bool) -> Value:
    """`value$name`, which also takes the start of a name, or `value[["name"]]`."""
    if not isinstance(value, List):
        raise Undecided
    found = [item for key, item in value.items if key == name][:1]
    if not found and not exact:
        found = [item for key, item in value.items if key and key.startswith(name)]
    return found[0] if len(found) == 1 else NULL


def index(sign: str, value: Value, subscripts: list[Value | None]) -> Value:
    if sign == "[":
        return subset(value, subscripts)
    (subscript,) = subscripts
    if isinstance(subscript, Strings):
        return element(value, one_text(subscript).value, exact=True)
    if not isinstance(value, List) or scalar(subscript) not in range(1, len(value.items) + 1):
        raise Undecided
    return value.items[int(scalar(subscript)) - 1][1]


def updated(old: Value, target: Call, value: Value, node: Node) -> Value:
    """What a variable holds after `x$a <- value`, `x[i] <- value` and the like."""
    changed = Unknown("a part of it is changed by an assignment", node)
    step = target
    while isinstance(inner := step.arguments[0] if step.arguments else None, Call):
        step = inner
    key = step.arguments[1] if len(step.arguments) == 2 else None
    named = step.name == "$" or (step.name == "[[" and isinstance(key, String))
    if named and isinstance(old, List) and not old.frame:
        new, items = value if step is target else changed, list(old.items)
        at = next((k for k, (name, _) in enumerate(items) if name == word(key)), len(items))
        items[at : at + 1] = [] if isinstance(new, Null) else [(word(key), new)]
        return List(tuple(items))
    if step is target and step.name == "dim":
        return attempt(partial(with_dim, old, value), "dim()", node)
    labels = step.name in ("names", "rownames", "colnames", "dimnames")
    return old if labels and isinstance(old, Numbers) else changed


def _as_list(x: Value) -> Value:
    if not isinstance(x, List):
        raise Undecided
    return List(x.items)


def _dump_format(namedlist: Value) -> Value:
    return List(namedlist.items, dumped=True) if isinstance(namedlist, List) else namedlist


def _file(description: Value, open: Value | None = None) -> Value:
    mode = "" if open is None else one_text(open).value
    if mode.startswith("a"):
        raise Undecided
    return Connection(description, to_file=True, open=mode.startswith("w"))


BUILTINS: dict[str, Callable[..., Value]] = {
    **LITERALS,
    **NUMERIC,
    "c": _combine,
    "list": lambda *dots: List(dots),
    "as.list": _as_list,
    "is.null": lambda x: numbers(isinstance(x, Null), logical=True),
    "invisible": lambda x=NULL: x,
    "dump.format": _dump_format,
    "paste": partial(_paste, " "),
    "paste0": lambda *dots, collapse=NULL, at: _paste("", *dots, collapse=collapse, at=at),
    "file.path": lambda *dots, at: _paste("/", *dots, at=at),
    "sprintf": _sprintf,
    "sub": partial(_substitute, 1),
    "gsub": partial(_substitute, -1),
    "file": _file,
    "textConnection": lambda object: Connection(object, to_file=False),
}
