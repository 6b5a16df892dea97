# mypy: ignore-errors
"""Helpers for discrete unknowns that are summed out, to be copied into a script. Never imported."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def joint_states(*values):
    """For each unknown, its value in each combination of these values."""
    return np.array([grid.ravel() for grid in np.meshgrid(*values, indexing="ij")])


def known_states(values, data):
    """Log weights that rule out the states which the data contradict."""
    return np.where(np.equal.outer(values, data) | np.isnan(data), 0.0, -np.inf)


def blank_log_prior(values, shape, data=np.nan):
    """Where no statement fills it, an unknown has its value in the data, or else its first."""
    fixed = np.broadcast_to(np.nan_to_num(data, nan=values[0]), shape[1:])
    return pt.as_tensor(np.where(np.equal.outer(values, fixed), 0.0, -np.inf))


def blank_transitions(values, shape, data=np.nan):
    """Where no statement fills them, the chain goes to its value in the data, or else its first."""
    fixed = np.broadcast_to(np.nan_to_num(data, nan=values[0]), shape[2:])
    return pt.as_tensor(np.broadcast_to(np.equal.outer(values, fixed), shape).astype(float))


def bernoulli_mass(value, p):
    p = pt.as_tensor(p)
    return pt.switch((p >= 0) & (p <= 1), pt.switch(value, p, 1 - p), 0.0)


def category_mass(value, weights):
    """Categories count from 1. Weights that are negative, or all zero, allow none."""
    weights, chosen = pt.as_tensor(weights), value[..., None] == np.arange(1, value.max() + 1)
    valid = (weights.sum(axis=-1) > 0) & (weights >= 0).all(axis=-1)
    total = pt.switch(valid, weights.sum(axis=-1), 1.0)
    return pt.switch(valid, (weights * chosen).sum(axis=-1) / total, 0.0)


def binomial_of_remainder(n, p):
    """A negative n rules out one state, where pm.Binomial would rule out all: no count fits."""
    return pm.Binomial.dist(n=pt.switch(n < 0, 2**30, n), p=pt.switch(n < 0, 1.0, p))


def draw_component(name, weights, components, value):
    """The component of a mixture that each value came from, counting from 0."""
    log_p = pt.log(weights) + pm.logp(components, pt.as_tensor(value)[..., None])
    return pm.Categorical(name, logit_p=log_p)


def choose(weights, uniform):
    """A place along the first axis, with probabilities in proportion to the weights."""
    below = weights.cumsum(axis=0)
    return (below[:-1] <= uniform * below[-1]).sum(axis=0)


class SummedOut:
    """Discrete unknowns that are summed out, one unit (a site, an animal) at a time.

    `log_weights` has the states along its first axis, and the units along the others. It begins
    as their prior, and each outcome adds its evidence.
    """

    def __init__(self, log_weights, *others):
        self.tensors, self.is_counted = [pt.as_tensor(log_weights), *others], False

    def log_total(self, log_weights):
        return pt.logsumexp(log_weights, axis=0)

    def states(self, uniform, log_weights):
        return choose(pt.exp(log_weights - log_weights.max(axis=0)), uniform)

    def with_evidence(self, log_weights, dist, value, at):
        """`at` holds the unit of each value, unless the first axes of the values are the units."""
        kept = log_weights.ndim if at is None else 1 + np.broadcast(0, *at).ndim
        each = pm.logp(dist, value)
        each = each.sum(axis=tuple(range(kept, each.ndim)))
        return log_weights + each if at is None else log_weights[:, *at].inc(each)

    def observe(self, name, family, observed, at=None, dims=None, **parameters):
        """An observed variable, which is family(**parameters) in each state.

        Its log likelihood has a term for each unit, given the outcomes that came before it.
        """
        count, is_counted = len(self.tensors), self.is_counted
        inputs = [*self.tensors, *map(pt.as_tensor, parameters.values())]

        def given_state(inputs):
            return family(**dict(zip(parameters, inputs[count:], strict=True)))

        def logp(value, *inputs):
            after = self.with_evidence(inputs[0], given_state(inputs), value, at)
            before = self.log_total(*inputs[:count]) if is_counted else 0.0
            return self.log_total(after, *inputs[1:count]) - before

        def dist(*inputs):
            each, shape = given_state(inputs[:-1]), tuple(inputs[0].shape)
            size = (shape[0], *np.shape(observed)[: np.ndim(observed) - each.owner.op.ndim_supp])
            each = pm.distributions.shape_utils.change_dist_size(each, size)
            state = self.states(pm.Uniform.dist(shape=shape[1:]), *inputs[:count])
            state = state if at is None else state[at]
            state = pt.shape_padright(state, np.ndim(observed) - state.ndim)
            return pt.take_along_axis(each, state[None], axis=0)[0]

        ranks = {"ndims_params": [x.ndim for x in inputs], "ndim_supp": np.ndim(observed)}
        pm.CustomDist(name, *inputs, logp=logp, dist=dist, observed=observed, dims=dims, **ranks)
        self.tensors[0] = self.with_evidence(inputs[0], given_state(inputs), observed, at)
        self.is_counted = True

    def weigh(self, name, family=None, value=None, at=None, **parameters):
        """The same for the density of an unknown; without one, for the states that data give."""
        before = self.log_total(*self.tensors) if self.is_counted else 0.0
        if family:
            self.tensors[0] = self.with_evidence(self.tensors[0], family(**parameters), value, at)
        pm.Potential(name, self.log_total(*self.tensors) - before)
        self.is_counted = True

    def draw(self, name):
        """The state of each unit given all its outcomes, counting from 0."""
        return self.states(pm.Uniform(name, shape=tuple(self.tensors[0].shape)[1:]), *self.tensors)


def forward_algorithm(log_weights, transitions):
    """For each step: the distribution of the state, and the log density of that step's evidence.

    Both are given the steps before. The axes are (step, state, *units) and, for the transitions,
    (step, state before, state, *units).
    """
    top = log_weights.max(axis=1)

    def step(transition, evidence, before):
        joint = (before[:, None] * transition).sum(axis=0) * evidence
        return joint / joint.sum(axis=0), joint.sum(axis=0)

    evidence = pt.exp(log_weights - top[:, None])
    first = pt.ones_like(evidence[0]) / evidence.shape[1]
    filtered, totals = pytensor.scan(
        step, [transitions, evidence], [first, None], return_updates=False
    )
    return filtered, pt.log(totals) + top


class SummedChain(SummedOut):
    """The same for states that follow a Markov chain along one axis of the units."""

    def __init__(self, transitions, time_axis, log_weights=0.0):
        transitions, self.axis = pt.as_tensor(transitions).astype("float64"), time_axis
        log_weights = pt.zeros(tuple(transitions.shape)[1:]) + log_weights
        super().__init__(log_weights, pt.moveaxis(transitions, time_axis + 2, 0))

    def log_total(self, log_weights, transitions):
        log_weights = pt.moveaxis(log_weights, self.axis + 1, 0)
        return forward_algorithm(log_weights, transitions)[1].sum(axis=0)

    def states(self, uniform, log_weights, transitions):
        """Filter forwards, then sample backwards."""
        filtered, _ = forward_algorithm(pt.moveaxis(log_weights, self.axis + 1, 0), transitions)

        def step(filtered, transition, uniform, onwards):
            state = choose(filtered * onwards, uniform)
            return pt.take_along_axis(transition, state[None, None], axis=1)[:, 0], state

        steps = [x[::-1] for x in (filtered, transitions, pt.moveaxis(uniform, self.axis, 0))]
        last = pt.ones_like(filtered[0])
        _, states = pytensor.scan(step, steps, [last, None], return_updates=False)
        return pt.moveaxis(states[::-1], 0, self.axis)
