"""Compare the density of an exported program with the network's own."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from platelet.circuit.tape import build_tape
from platelet.circuit.values import broadcast, ids_of, known, wrap
from platelet.export.pymc.pilot import Pilot
from platelet.export.pymc.program import DATA_FILE, lower
from platelet.inference.density.joint import concatenated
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


def native_tape(network, integrated, only_densities=False):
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
            parts += [c.constraint() for c in term.row.parameter_conditions(term.parameters)]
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
    nodes = nodes[:0] if only_densities else np.setdiff1d(nodes, integrated)
    densities = concatenated(ids_of(circuit, part) for part in parts)
    return leaves, nodes, build_tape(circuit, leaves, concatenated([nodes, densities]))


def check_agreement(network, points=4, spread=0.3, gradient=False, pilot=None):
    """At the start and at random points near it, the density and every array must agree."""
    import pymc as pm

    program = lower(network, DATA_FILE, rewrite=False, pilot=pilot)
    model = program.run()["build_model"]()
    free = {
        label: network.variables[name].nodes[cells]
        for label, (name, cells) in program.parts.items()
    }
    terms = {label: _term_of(network, own) for label, own in free.items()}
    integrated = _censored(network, program, model)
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
        label: _most(term) for label, term in terms.items() if term.row.discrete and label in start
    }  # fmt: skip
    with_sum = [f"{label}_free" for label in free if f"{label}_free" in start]
    sums = [term for term in terms.values() if term.row.space == "fixed-sum"]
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
        values[nodes], densities = np.split(tape(values[leaves][None])[0], [nodes.size])
        expected = densities.sum()
        assert number or np.isfinite(density), "no finite density at the start"
        if not np.isfinite(expected) or any(_outside(term, values) for term in sums):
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


def _term_of(network, leaves):
    return next(u for u in network.terms if not u.observed and np.isin(u.leaves, leaves).any())


def _censored(network, program, model):
    """The leaves that the program integrates out: those that no variable of it stands for."""
    stay = concatenated(
        network.variables[name].nodes[cells] for name, cells in program.parts.values()
    )
    names = [v.name for v in model.observed_RVs]
    own = [
        u
        for u in network.terms
        if not u.observed and any(n.startswith(f"{u.variable.name}_censored") for n in names)
    ]
    return np.setdiff1d(concatenated(term.leaves for term in own), stay)


def _most(term):
    return {"dbern": 1, "dcat": np.shape(known(term.parameters[0]))[-1]}.get(term.row.name, 2**30)


def _outside(term, values):
    own = values[term.leaves]
    return own.min() < 0 or (term.row.name == "dsample" and own.max() > 1)


def _moved(value, generator, spread, counts_too):
    if value.dtype.kind == "f":
        return value + spread * generator.normal(size=value.shape)
    chosen = generator.random(value.shape) < counts_too * min(0.5, 1.5 / max(1, value.size))
    return value + chosen * generator.choice([-1, 1], value.shape)


def rewritten(network, bound=12, pilot=None):
    """The program with every effect non-centred, and counts summed up to `bound`."""

    class Fixed(Pilot):
        def bound_for(self, name):
            return bound

    return lower(network, DATA_FILE, pilot=pilot or Fixed())


def check_marginal(network, summed=(), bound=12, points=2, pilot=None):
    """The rewritten program's density is the network's, added up over all values of `summed`.

    Its gradient must be that of its density. Returns the program and its model.
    """
    program = rewritten(network, bound, pilot)
    script = program.run()
    model = script["build_model"](*[False] * program.has_predictions)
    integrated = _censored(network, program, model)
    informed = [term for term in network.by_role()[1] if not np.isin(term.leaves, integrated).all()]
    network = replace(
        network, terms=[u for u in network.terms if u.observed] + network.by_role()[1]
    )
    with np.errstate(all="ignore"):
        leaves, _, tape = native_tape(network, integrated, only_densities=True)
    hidden = [term for term in informed if term.variable.name in summed]
    choices = [_values(term, bound) for term in hidden for _ in range(term.leaves.size)]
    states = np.array(list(itertools.product(*choices)))
    free = {label: part for label, part in program.parts.items() if label in model.named_vars}
    raw = [v.name for v in model.free_RVs if "_raw" in v.name and v.name not in free]
    arrays = dict.fromkeys(u.variable.name for u in informed if u.variable.name not in summed)
    arrays = [name for name in arrays if program.labels[name] in model.named_vars]
    named = [model[label] for label in (*free, *(program.labels[name] for name in arrays))]
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values(named)]
    options = {"inputs": model.value_vars, "mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    evaluate = model.compile_fn(outputs, **options)

    def at(point):
        density, *found = evaluate(point)
        values = np.full(network.circuit.size, np.nan)
        for name, array in zip(arrays, found[len(free) :], strict=True):
            own = np.isin(network.variables[name].nodes, leaves)
            values[network.variables[name].nodes[own]] = np.ravel(array)[own]
        for (name, cells), array in zip(free.values(), found, strict=False):
            values[network.variables[name].nodes[cells]] = np.reshape(array, cells.shape)
        return density, values

    start, generator = model.initial_point(1), np.random.default_rng(1)
    stay = concatenated(network.variables[name].nodes[cells] for name, cells in free.values())
    scaled = concatenated(
        u.leaves for u in informed if any(r.startswith(f"{u.variable.name}_raw") for r in raw)
    )
    scaled = np.setdiff1d(scaled, stay)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert np.isfinite(at(start)[0]), "no finite density at the start"
        for _ in range(points):
            point = {name: _moved(value, generator, 0.1, False) for name, value in start.items()}
            density, values = at(point)
            rows = np.tile(values, (len(states), 1))
            rows[:, concatenated(term.leaves for term in hidden)] = states
            totals = tape(rows[:, leaves]).sum(axis=1)
            expected = logsumexp(np.where(np.isnan(totals), -np.inf, totals))
            # The effects are linear in their standardised forms, or nearly so over a small step.
            steps = [
                point | {n: point[n] + 1e-6 * own.reshape(point[n].shape)}
                for n in raw
                for own in np.eye(point[n].size)
            ]
            slopes = [(at(own)[1] - values)[scaled] / 1e-6 for own in steps]
            expected += np.linalg.slogdet(slopes)[1] if raw else 0
            np.testing.assert_allclose(
                density, expected, rtol=1e-6, atol=1e-4, err_msg="log density"
            )
        if model.continuous_value_vars and np.isfinite(density):
            _check_gradient(model, point, generator, options)
    return program, model


def _check_gradient(model, point, generator, options):
    both = model.compile_fn([model.logp(), model.dlogp()], **options)
    way = {v.name: generator.normal(size=point[v.name].shape) for v in model.continuous_value_vars}
    above, below = (
        both(point | {n: point[n] + h * d for n, d in way.items()})[0] for h in (1e-6, -1e-6)
    )
    slope = both(point)[1] @ np.concatenate([own.ravel() for own in way.values()])
    np.testing.assert_allclose(
        slope, (above - below) / 2e-6, rtol=1e-3, atol=1e-3, err_msg="gradient"
    )


def _values(term, bound):
    if term.row.name == "dcat":
        return range(1, np.shape(known(term.parameters[0]))[-1] + 1)
    most = known(term.parameters[1]).max() if term.row.name == "dbin" else np.nan
    return range(2 if term.row.name == "dbern" else 1 + int(np.nan_to_num(most, nan=bound)))
