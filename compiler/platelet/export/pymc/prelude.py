# mypy: ignore-errors
"""Helpers that are copied into an exported script when it needs them. Never imported."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def as_data(name, values, *shape, cut=False):
    """An array of floats, of the shape that the model reads. None stands for any length."""
    values = np.array(values, float, ndmin=len(shape))
    if cut and values.ndim == len(shape):
        values = values[tuple(map(slice, shape))]
    pairs = zip(values.shape, shape, strict=False)
    if values.ndim != len(shape) or any(wanted not in (n, None) for n, wanted in pairs):
        raise ValueError(f"{name} has the shape {values.shape}, and the model reads {shape}")
    return values


def as_whole(values, least=None):
    """As integers. A missing value becomes a subscript that no array has."""
    values = np.asarray(values, float)
    if (np.abs(values - values.round()) > 1e-7).any():
        raise ValueError(f"expected whole numbers, and got {values}")
    if least is not None and (values < least).any():
        raise ValueError(f"subscripts count from {least}, as in JAGS, and got {values}")
    return np.nan_to_num(values, nan=-(2**30)).round().astype(int)[()]


def evaluated(constant):
    """The numbers of a tensor that depends on no unknown."""
    return constant.eval(mode="FAST_COMPILE")[()]


def iterations(counters):
    """For loops that depend on one another: an array of its values for each counter."""
    if not (rows := list(counters)):
        raise ValueError("in these data a loop has no iterations: convert the model with them")
    return np.array(rows, int).T


def refuse(condition, meaning):
    """The script was written for data in which this does not occur."""
    if np.any(condition):
        raise ValueError(f"in these data {meaning}: convert the model again, with them")


def start_at(value):
    """The support point of a pm.CustomDist, where PyMC starts it."""
    return lambda rv, *_: pt.as_tensor(np.asarray(value, rv.dtype))


def as_floats(*values):
    """PyTensor would keep small numbers in small types."""
    return [pt.as_tensor(value).astype("float64") for value in values]


def shares(weights):
    """Weights as probabilities."""
    return weights / weights.sum(axis=-1, keepdims=True)


def from_one(weights):
    """Probabilities for pm.Categorical, led by a zero so that it counts from 1."""
    p = pt.as_tensor(shares(weights))
    return pt.concatenate([pt.zeros_like(p[..., :1]), p], axis=-1)


def product_or_zero(*factors):
    """As in JAGS, zero times infinity is zero. The gradient is then zero too."""
    factors, infinite, zero, product = as_floats(*factors), np.array(False), np.array(False), 1.0
    for factor in factors:
        infinite, zero = pt.isinf(factor) | infinite, pt.eq(factor, 0) | zero
    for factor in factors:
        product = product * pt.switch(infinite & zero, 0.0, factor)
    return product


def interior(x, upper=None):
    """x itself, with no gradient where it lies on its boundary, at which that would be NaN."""
    x = pt.switch(pt.eq(x, 0), 0.0, x)
    return x if upper is None else pt.switch(pt.eq(x, upper), float(upper), x)


def known_cut_point(cuts, k):
    """Cut point k of a dinterval, counting from 1, with infinities before and after."""
    edge = np.full_like(cuts[..., :1], np.inf, float)
    chosen = np.equal.outer(k, np.arange(cuts.shape[-1] + 2))
    return np.where(chosen, np.concatenate([-edge, cuts, edge], axis=-1), 0.0).sum(axis=-1)


def cut_point(cuts, k):
    """Cut point k of a dinterval, counting from 1, with infinities before and after."""
    cuts, k = as_floats(cuts, k)
    padded = [pt.full_like(cuts[..., :1], -np.inf), cuts, pt.full_like(cuts[..., :1], np.inf)]
    return nth(pt.concatenate(padded, axis=-1), k)


def pick(array, *places):
    """array[places], or NaN where a sampler proposes a place that does not exist."""
    array, inside, exists = pt.as_tensor(array), [], np.array(True)
    for axis, place in enumerate(places):
        inside.append(pt.clip(pt.cast(place, "int64"), 0, array.shape[axis] - 1))
        exists = pt.eq(inside[-1], place) & exists
    exists = pt.shape_padright(exists, array.ndim - len(places))
    return pt.switch(exists, array[tuple(inside)].astype("float64"), np.nan)


def nth(vectors, place):
    """From each vector its own element, counting from 0."""
    vectors, place = as_floats(vectors, place)
    chosen = pt.eq(place[..., None], pt.arange(vectors.shape[-1]))
    found = pt.switch(chosen, vectors, 0.0).sum(axis=-1)
    return pt.switch(chosen.any(axis=-1), found, np.nan)


def interpolate(at, x, y):
    """Linear, and constant beyond the ends."""
    at, x, y = as_floats(at, x, y)
    covered = pt.clip((at[..., None] - x[..., :-1]) / pt.diff(x), 0, 1)
    found = y[..., 0] + (covered * pt.diff(y)).sum(axis=-1)
    return pt.switch((pt.diff(x) > 0).all(axis=-1), found, np.nan)


class FromScipy(pytensor.graph.Op):
    """A function that PyTensor lacks, with its slopes by finite differences."""

    __props__ = ("function",)

    def __init__(self, function):
        self.function = function

    def make_node(self, *values):
        values = as_floats(*values)
        return pytensor.graph.Apply(self, values, [sum(values).type()])

    def perform(self, node, values, outputs):
        outputs[0][0] = np.asarray(self.function(*values), dtype="float64")

    def __call__(self, *values):
        return super().__call__(*pt.broadcast_arrays(*as_floats(*values)))

    def grad(self, values, outer):
        slopes = []
        for k, value in enumerate(values):
            step = 1e-6 * pt.switch(pt.eq(value, 0), 1.0, pt.abs(value))
            above = self(*values[:k], value + step, *values[k + 1 :])
            below = self(*values[:k], value - step, *values[k + 1 :])
            slopes.append(outer[0] * (above - below) / (2 * step))
        return slopes


def require(name, condition):
    """Rule out all values of the unknowns at which the condition fails."""
    return pm.Potential(name, pt.switch(condition, 0.0, -np.inf))


def observed_event(name, log_probability, shape, dims=None):
    """Values that were seen to lie in intervals. Unlike pm.Censored, safe in far tails."""

    def logp(value, log_p):
        return pt.switch(value, log_p, pt.log1mexp(pt.switch(value, -1.0, log_p)))

    def random(log_p, *, rng, size):
        return rng.random(size) < np.exp(log_p)

    seen = np.ones(shape, "int64")
    return pm.CustomDist(
        name, log_probability, logp=logp, random=random, dtype="int64", observed=seen, dims=dims
    )


def settle(sweep, arrays, parents, count):
    """Fill arrays whose elements read one another, by repeating sweep(*arrays, *parents).

    Elements that are not yet settled hold a harmless number, since NaN would spoil the gradient.
    """
    unset = 0.6180339887
    start = [pt.switch(pt.isnan(array), unset, array) for array in arrays]
    options = {"non_sequences": parents, "n_steps": count, "return_updates": False}
    states = pytensor.scan(sweep, outputs_info=start, **options)
    last = [state[-1] for state in (states if len(start) > 1 else [states])]
    arrays = [pt.switch(pt.eq(array, unset), np.nan, array) for array in last]
    return arrays if len(arrays) > 1 else arrays[0]


def recurrence(conditionals, parents, *members):
    """Random arrays whose distributions depend on their own earlier elements.

    conditionals(*arrays, *parents) returns those distributions, so that the density is one
    vectorised term, and then what it computed on the way. A member holds the arguments of
    pm.CustomDist, its `start`, and the `order` in which a forward simulation draws its elements.
    """
    orders, starts = ([member.pop(key, None) for member in members] for key in ("order", "start"))
    parents, arrays, kept = [pt.as_tensor(parent) for parent in parents], [], {}

    def as_given(values):
        """PyMC puts axes of length one in front of the parameters."""
        pairs = zip(values, [*parents, *arrays], strict=False)
        return [value[(0,) * (value.ndim - like.ndim)] for value, like in pairs]

    def logp(value, *given):
        given = as_given(given)
        values, total = [*given[len(parents) :], value], 0.0
        if len(values) == len(members):  # the last member carries the whole density
            dists = conditionals(*values, *given[: len(parents)])
            total = sum(pm.logp(*pair).sum() for pair in zip(dists, values, strict=False))
        return pt.zeros_like(value, dtype="float64") + total / value.size

    def random(*given, rng, size):
        given = as_given(given)
        if orders[0] is None:
            raise NotImplementedError("no order is known in which to simulate this recurrence")
        if earlier := given[len(parents) :]:
            if not np.array_equal(earlier[0], kept.get("values", [None])[0]):
                raise ValueError("the arrays of a recurrence must be drawn together")
            return kept["values"][len(earlier)]
        if "draw" not in kept:
            inputs = [like.type() for like in [*arrays, *parents]]
            dists = conditionals(*inputs)[: len(members)]
            kept["rngs"] = pm.pytensorf.find_rng_nodes(dists)
            kept["draw"] = pm.pytensorf.compile(inputs, dists, on_unused_input="ignore")
        pm.pytensorf.reseed_rngs(kept["rngs"], rng.integers(2**30))
        values = [np.array(start, like.dtype) for start, like in zip(starts, arrays, strict=True)]
        for step in np.unique(np.concatenate([np.ravel(order) for order in orders])):
            for k, drawn in enumerate(kept["draw"](*values, *given)):
                values[k] = np.where(orders[k] == step, drawn, values[k])
        kept["values"] = values
        return values[0]

    for member, start in zip(members, starts, strict=True):
        given = [*parents, *arrays]
        axes = [[f"n{k}_{axis}" for axis in range(x.ndim)] for k, x in enumerate(given)]
        signature = ",".join(f"({','.join(own)})" for own in axes) + "->()"
        options = {"logp": logp, "random": random, "support_point": start_at(start), **member}
        arrays.append(pm.CustomDist(options.pop("name"), *given, signature=signature, **options))
    results = [*arrays, *conditionals(*arrays, *parents)[len(members) :]]
    return results if len(results) > 1 else results[0]


def counts_with_sum(name, weights, n, logp, random, start, dims=None):
    """Counts that sum to n, in a form that a sampler can move.

    No count could ever change alone, so the largest at the start is what the others leave.
    """
    rest = np.eye(start.shape[-1], dtype="int64")[-1 - start[..., ::-1].argmax(axis=-1)]

    def completed(free, n):
        return free + rest * (pt.cast(n, "int64") - free.sum(axis=-1))[..., None]

    def free_logp(free, weights, n):
        unused = pt.eq((free * rest).sum(axis=-1), 0)
        return pt.switch(unused, logp(completed(free, n), weights, n), -np.inf)

    def free_random(weights, n, *, rng, size):
        return random(weights, n, rng=rng, size=size) * (1 - rest)

    free = pm.CustomDist(
        f"{name}_free",
        *as_floats(weights, n),
        logp=free_logp,
        random=free_random,
        signature="(n),()->(n)",
        dtype="int64",
        support_point=start_at(start * (1 - rest)),
        shape=start.shape,
        dims=dims,
    )
    return pm.Deterministic(name, completed(free, n), dims=dims)


class Between(pm.distributions.transforms.Transform):
    """Keeps each element between its own bounds, which may be infinite."""

    name = "between"

    def __init__(self, lower, upper):
        lower, upper = np.broadcast_arrays(lower, upper)
        self.both = np.isfinite(lower) & np.isfinite(upper)
        self.neither = np.isinf(lower) & np.isinf(upper)
        self.edge = np.where(np.isfinite(lower), lower, np.where(self.neither, 0.0, upper))
        self.span = np.where(self.both, upper - lower, np.where(np.isinf(upper), 1.0, -1.0))

    def forward(self, value, *_):
        share = (value - self.edge) / self.span
        bounded = pt.log(share) - pt.log1p(-share * self.both)
        return pt.switch(self.neither, share, bounded)

    def backward(self, value, *_):
        one_sided = pt.exp(value * ~(self.both | self.neither))
        share = pt.switch(self.both, pt.sigmoid(value), one_sided)
        return self.edge + self.span * pt.switch(self.neither, value, share)

    def log_jac_det(self, value, *_):
        slope = value * ~self.neither - 2 * pt.softplus(value) * self.both
        return slope + np.log(np.abs(self.span))


class OnlySome(pm.distributions.transforms.Transform):
    """Transforms the elements that are present, and keeps the others at zero."""

    def __init__(self, transform, present):
        self.transform, self.name = transform, transform.name
        self.chosen = np.eye(len(present))[np.asarray(present) > 0]

    def forward(self, value, *_):
        return self.transform.forward(value @ self.chosen.T)

    def backward(self, value, *_):
        return self.transform.backward(value) @ self.chosen

    def log_jac_det(self, value, *_):
        return self.transform.log_jac_det(value)


class PositiveDefinite(pm.distributions.transforms.Transform):
    """A matrix as its Cholesky factor, with the logs of the diagonal."""

    name = "cholesky"

    def __init__(self, size):
        self.size, (self.rows, self.columns) = size, np.tril_indices(size)
        self.diagonal = self.rows == self.columns

    def forward(self, value, *_):
        entries = pt.linalg.cholesky(value)[..., self.rows, self.columns]
        return pt.switch(self.diagonal, pt.log(entries), entries)

    def backward(self, value, *_):
        entries = pt.switch(self.diagonal, pt.exp(value * self.diagonal), value)
        factor = pt.zeros((*tuple(value.shape)[:-1], self.size, self.size))
        factor = factor[..., self.rows, self.columns].set(entries)
        return factor @ factor.mT

    def log_jac_det(self, value, *_):
        powers = (self.size + 1.0 - self.rows) * self.diagonal
        return self.size * np.log(2) + (powers * value).sum(axis=-1)


class ModelOfManyTerms(pm.Model):
    """PyMC adds all the terms in one operation, which takes at most 31 unless it is compiled."""

    def logp(self, vars=None, jacobian=True, sum=True, **options):
        terms = super().logp(vars, jacobian, sum=False, **options)
        # Any plainer way to write the sum is rewritten into that one operation.
        return pt.stack([term.sum() for term in terms]).cumsum()[-1] if sum else terms
