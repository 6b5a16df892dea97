"""Ways into the compiler's middle, for the tests of binding, densities and sampling."""

import numpy as np

from platelet.circuit.tape import build_tape, total_and_gradient
from platelet.circuit.values import ids_of
from platelet.diagnostics import Source
from platelet.language.jags.parser import parse_program
from platelet.network.binding import bind
from platelet.network.densities import log_density


def bound(text, **data):
    text = text if "model {" in text else f"model {{ {text} }}"
    arrays = {name: np.array(value, float) for name, value in data.items()}
    return bind(parse_program(Source("m.bug", text)), arrays, seed=0)


def values_of(network, name):
    variable = network.variables[name]
    return variable.values.reshape(variable.shape)


def unknowns(network):
    """The leaf of each unobserved stochastic element, by the element's name."""
    return {
        term.variable.element(cell): leaf
        for term in network.terms
        if not term.observed
        for cell, leaf in zip(term.cells.ravel(), term.leaves.ravel(), strict=True)
    }


def joint_density(network):
    """The log density of all the terms, as a function of a mapping like that of `unknowns`."""
    leaves = unknowns(network)
    with np.errstate(all="ignore"):
        terms = np.concatenate([ids_of(network.circuit, log_density(t)) for t in network.terms])
    machine = build_tape(network.circuit, np.array([*leaves.values()]), summed=terms).machine()
    return lambda at: total_and_gradient(machine, np.array([at[name] for name in leaves], float))[0]
