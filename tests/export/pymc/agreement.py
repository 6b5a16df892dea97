"""Compare the density of an exported program with the network's own."""

import warnings

import numpy as np

from platelet.circuit.tape import build_tape
from platelet.circuit.values import broadcast, ids_of, known, wrap
from platelet.export.pymc import DATA_FILE, builder
from platelet.export.pymc.literal.pieces import Role
from platelet.export.pymc.literal.program import lower
from platelet.inference.density.draft import concatenated
from platelet.network.binding import bind
from platelet.network.densities import log_density, log_probability
from platelet.network.relations import half_open


def network_of(text, **data):
    from platelet.diagnostics import Source
    from platelet.reading import Reading, read_text

    text = text if "model" in text else f"model {{ {text} }}"
    program = read_text(Source("model.bug", text), None, Reading()).program
    network = bind(program, {name: np.array(value, float) for name, value in data.items()}, 0)
    assert not network.faults + network.refusals, network.faults + network.refusals
    return network


def native_tape(network, integrated):
    """From the leaves that stay, to each term's log density and every element that they decide."""
    circuit = network.circuit.copy()
    terms = [term.on(circuit) for term in network.terms]
    unknown = [term for term in terms if not term.observed]
    intervals, parts = {}, []
    for term in terms:
        if term.row.confines:
            subject, after, upto = (
                ids_of(circuit, broadcast(value, (len(term),)))
                for value in (term.parameters[0], *term.row.confines(term.value, *term.parameters))
            )
            gone = np.isin(subject, integrated)
            intervals.update(
                zip(subject[gone], zip(after[gone], upto[gone], strict=True), strict=True)
            )
            parts += [log_density(term[~gone])] if not gone.all() else []
            parts += [c.wall() for c in term.row.parameter_conditions(term.parameters)]
        elif term.observed:
            parts.append(log_density(term))
    for term in unknown:
        gone = np.isin(term.leaves.reshape(len(term), -1)[:, 0], integrated)
        parts += [log_density(term[~gone])] if not gone.all() else []
        if gone.any():
            own = term[gone]
            ends = half_open(own.row, own.censoring)
            if not own.censoring:
                pairs = np.array([intervals[leaf] for leaf in own.leaves])
                ends = [wrap(circuit, column) for column in pairs.T]
            parts.append(log_probability(own, *ends))
    leaves = np.setdiff1d(concatenated(term.leaves for term in unknown), integrated)
    nodes = concatenated(v.nodes[v.nodes >= 0] for v in network.variables.values())
    nodes = np.setdiff1d(nodes, integrated)
    densities = concatenated(ids_of(circuit, part) for part in parts)
    return leaves, nodes, build_tape(circuit, leaves, concatenated([nodes, densities]))


def check_agreement(network, points=4, spread=0.3, gradient=False):
    """At the start and at random points near it, the density and every array must agree."""
    import pymc as pm

    program = lower(network, DATA_FILE)
    model = builder(program)()
    pieces = program.plan.pieces
    integrated = concatenated(piece.leaves for piece in pieces if piece.role == Role.CENSORED)
    with np.errstate(all="ignore"):
        leaves, nodes, tape = native_tape(network, integrated)
    variables = [v for v in network.variables.values() if np.isin(v.nodes, nodes).any()]
    named = [model[v.name if v.name in model.named_vars else f"{v.name}_"] for v in variables]
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values(named)]
    if gradient:
        outputs.append(model.dlogp())
    evaluate = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    start, generator, finite = (
        pm.initial_point.make_initial_point_fn(model=model, return_transformed=True)(1),
        np.random.default_rng(1),
        0,
    )
    # The network takes for granted that an unknown count is in its support; so do PyMC's steps.
    counts = {
        label: _most(piece) for label, piece in program.free.items()
        if piece.terms[0].row.discrete and label in start
    }  # fmt: skip
    with_sum = [f"{label}_free" for label in program.free if f"{label}_free" in start]
    sums = [piece for piece in program.free.values() if piece.terms[0].row.space == "fixed-sum"]
    for number in range(points + 1):
        point = {
            name: _moved(value, generator, spread / 2**number, number % 2) if number else value
            for name, value in start.items()
        }
        point.update({name: point[name].clip(0, most) for name, most in counts.items()})
        point.update({name: point[name].clip(0) * (start[name] > 0) for name in with_sum})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            density, *arrays = evaluate(point)
        values = np.full(network.circuit.size, np.nan)
        for variable, array in zip(variables, arrays, strict=False):
            own = np.isin(variable.nodes, leaves)
            values[variable.nodes[own]] = np.ravel(array)[own]
        values[nodes], terms = np.split(tape(values[leaves][None])[0], [nodes.size])
        expected = terms.sum()
        assert number or np.isfinite(density), "no finite density at the start"
        if not np.isfinite(expected) or any(_outside(piece, values) for piece in sums):
            assert not density > -np.inf, f"density {density} where there is none"
            continue
        finite += 1
        for variable, array in zip(variables, arrays, strict=False):
            own = variable.defined & ~np.isin(variable.nodes, integrated)
            wanted = np.where(variable.nodes >= 0, values[variable.nodes], variable.values)
            np.testing.assert_allclose(
                np.ravel(array)[own], wanted[own], rtol=2e-6, atol=1e-7, err_msg=variable.name
            )
        np.testing.assert_allclose(density, expected, rtol=1e-6, atol=2e-5, err_msg="log density")
        assert not gradient or np.isfinite(arrays[-1]).all(), "no finite gradient"
    assert finite > 1 or not points, "only the start had a density"
    return model


def _most(piece):
    term = piece.terms[0]
    return {"dbern": 1, "dcat": np.shape(known(term.parameters[0]))[-1]}.get(term.row.name, 2**30)


def _outside(piece, values):
    own = values[piece.leaves]
    return own.min() < 0 or (piece.terms[0].row.name == "dsample" and own.max() > 1)


def _moved(value, generator, spread, counts_too):
    if value.dtype.kind == "f":
        return value + spread * generator.normal(size=value.shape)
    chosen = generator.random(value.shape) < counts_too * min(0.5, 1.5 / max(1, value.size))
    return value + chosen * generator.choice([-1, 1], value.shape)
