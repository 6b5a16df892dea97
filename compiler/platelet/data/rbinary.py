"""What R's save() and saveRDS() write. `rdata` parses it; no object in it is ever built or run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from platelet.data.archives import damage_reported
from platelet.data.contents import DEPTH, UNNAMED, Allowance, Data, refuse
from platelet.data.robjects import RObject, as_word, numbers, read_objects, texts

MARK = re.compile(
    rb"(RD[XA][23]\r?\n)?(X\n(?=\0\0\0[\2\3])|A\r?\n(?=[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n))"
)
_KINDS = {"CLO": "a function", "ENV": "an environment", "CPLX": "complex", "NILVALUE": "NULL"}
_KINDS |= {"S4": "an S4 object"}
_ATTRIBUTES = ("dim", "names", "levels", "class")
_LATIN_1 = 1 << 2  # among the flags of a string


def read_r_binary(name: str, content: bytes) -> Data:
    mark = MARK.match(content)
    assert mark is not None
    hint = 'in R, save only the data: save(N, x, y, file = "data.RData")'
    with damage_reported(name, "R data", hint):
        top = _parse(memoryview(content)[mark.end() :], is_text=mark[2].startswith(b"A"))
        converter = _Converter()
        named = _pairs(top) if mark[1] else [(UNNAMED, top)]
        variables = [(own, converter.convert(value, 0)) for own, value in named]
    return read_objects(variables)


def _parse(content: memoryview, is_text: bool) -> Any:
    # The public parse_data() unpacks without a limit and believes the lengths in the file.
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._xdr import ParserXDR

    base: Any = ParserASCII if is_text else ParserXDR

    class Wary(base):
        expects_count = False

        def _parse_array_values(self, dtype: Any, length: int) -> np.ndarray:
            within = 0 <= length <= len(content)
            if not within or len(values := super()._parse_array_values(dtype, length)) < length:
                raise ValueError("it is cut short")
            return values

        def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
            self.expects_count = repeats is None
            return super()._parse_bytecode(references, repeats)

        def parse_int(self) -> int:
            number, is_count, self.expects_count = super().parse_int(), self.expects_count, False
            if is_count and number > len(content):
                raise ValueError("it is cut short")
            return number

    parser = Wary(content, expand_altrep=False, altrep_constructor_dict={})
    top = parser.parse_all().object
    parser.check_complete()
    return top


def _target(node: Any) -> Any:
    return node.referenced_object or node


def _word(node: Any) -> str:
    node = _target(node)
    node = node.value if node.info.type.name == "SYM" else node
    if node.value is None:
        return "NA"
    if not node.info.gp & _LATIN_1:
        try:
            return node.value.decode()
        except UnicodeDecodeError:
            pass
    return node.value.decode("latin-1")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and node.info.type.name == "LIST":
        yield "" if node.tag is None else _word(node.tag), node.value[0]
        node = node.value[1]


class _Converter:
    def __init__(self) -> None:
        self.allowance = Allowance()

    def convert(self, node: Any, depth: int) -> RObject:
        if depth > DEPTH:
            refuse("too-large", f"lists are nested more than {DEPTH} deep")
        node = _target(node)
        kind, attributes = node.info.type.name, node.attributes
        if kind == "ALTREP":
            info, state, attributes = node.value
            found = self._compact(info, state, depth)
        elif kind in ("LGL", "INT", "REAL"):
            found = numbers(np.ma.filled(node.value.astype(float), np.nan))
        elif kind == "STR":
            found = texts(list(map(_word, node.value)))
        elif kind == "VEC":
            found = RObject(items=[self.convert(item, depth + 1) for item in node.value])
        else:
            return RObject(kind=_KINDS.get(kind, "code or another object of R"))
        for name, value in _pairs(attributes):
            if name in _ATTRIBUTES:
                found.attributes[name] = self.convert(value, depth + 1)
        # A fitted model or a plot is a list too, but its members are not the user's variables.
        classes = found.words("class")
        if found.items and classes and not {"data.frame", "list", "POSIXlt"} & {*classes}:
            return RObject(kind=f"an object of class {classes[0]}")
        return found

    def _compact(self, info: Any, state: Any, depth: int) -> RObject:
        """R saves 1:n as three numbers, and some vectors inside a wrapper."""
        kind = _word(info.value[0])
        if kind in ("compact_intseq", "compact_realseq"):
            count, first, step = map(float, state.value)
            self.allowance.spend(abs(count), None, "a range")
            return numbers(first + step * np.arange(count))
        if kind != "deferred_string" and not kind.startswith("wrap_"):
            return RObject(kind=f"a vector of the kind {kind}")
        inner = self.convert(state.value[0], depth + 1)
        inner.attributes = {}
        if kind == "deferred_string" and inner.vector is not None:
            return texts(list(map(as_word, inner.vector)))
        return inner
