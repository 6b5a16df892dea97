"""Binding names the element that is out of range. This adds the datum or loop behind it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from platelet.checks.places import UNTRACEABLE, Place, first_true, listed, shown
from platelet.circuit.values import known
from platelet.diagnostics import Diagnostic
from platelet.language import tree as t
from platelet.language.jags.printer import expression_text
from platelet.network.bound import Block, Network
from platelet.network.tracing import Tracer, each_shape


def with_causes(network: Network, fault: Diagnostic) -> Diagnostic:
    if fault.code not in ("index-out-of-range", "not-whole"):
        return fault
    for block in network.blocks:
        for array in t.references(block.relation.target, *t.right_side(block.relation)):
            if fault.span in (array.span, *(subscript.span for subscript in t.operands(array))):
                causes = [*_bad_codes(network, block, array)] or [*_ranges(network, block, array)]
                if causes:
                    return replace(fault, message=f"{fault.message}, and {listed(causes)}")
    return fault


def _bad_codes(network: Network, block: Block, array: t.Reference) -> Iterator[str]:
    variable, tracer = network.variables.get(array.name), Tracer(network.circuit, network.variables)
    subscripts = array.subscripts if isinstance(array, t.Index) else ()
    for subscript, extent in zip(subscripts, variable.shape if variable else (), strict=False):
        if not isinstance(subscript, t.Index) or not len(block.frame):
            continue
        with suppress(*UNTRACEABLE):
            for frame, value in each_shape(block.frame, partial(tracer.value, subscript)):
                codes = known(value)
                if (
                    codes.ndim == 1
                    and (bad := (codes < 1) | (codes > extent) | (codes % 1 > 0)).any()
                ):
                    (row,) = first_true(bad)
                    name = Place(network, block, int(frame.iterations[row])).name(subscript)
                    yield f"{name} is {shown(codes[row])}"
                    break


def _ranges(network: Network, block: Block, array: t.Reference) -> Iterator[str]:
    used = {reference.name for reference in t.references(*t.operands(array))}
    for loop in block.loops if len(block.frame) else ():
        if loop.counter in used and loop.counter in block.frame.counters:
            values = block.frame.counters[loop.counter]
            ends = f"{shown(np.min(values))}:{shown(np.max(values))}"
            written = expression_text(loop.over)
            yield f"{loop.counter} runs over {written}" + f" = {ends}" * (written != ends)
