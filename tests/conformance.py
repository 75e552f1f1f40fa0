"""The statistical suite that every sampler of every model passes."""

import functools
import operator

import numpy as np
from telesweep.kernels.estimate import estimates
from telesweep.kernels.seam import Answer, Chosen
from telesweep.sweeps import catalog

TOLERANCE = 4.5  # standard errors: wide, since thousands of entries are compared


def sample(solver, model, replications=1, seed=0):
    """The merged tally of some replications, and its estimates by name."""
    sampler = solver.prepare(model, np.random.default_rng([seed, 0]))
    streams = (np.random.default_rng([seed, 1, i]) for i in range(replications))
    tally = functools.reduce(operator.add, map(sampler.replicate, streams))
    return tally, estimates(tally, model.variables, reviewer(solver, model, sampler)(tally).doubts)


def reviewer(solver, model, sampler):
    """The `review` that a sweep would apply, which for `auto` is the chosen solver's."""
    if not isinstance(sampler, Chosen):
        return solver.review
    name = next(n for n in catalog.names("model") if catalog.model_class(n) is type(model))
    return catalog.solver_class(name, sampler.solver).review


def assert_conforms(solver, model, truth, replications=1, precision=None, seed=0):
    """Every entry of `truth` ({variable: values}) is within tolerance, or is flagged.

    With `precision`, the headline's relative standard error must be below it, so that a sampler
    cannot pass by flagging everything or by a wide interval.
    """
    prepared = solver.prepare(model, np.random.default_rng([seed, 0]))
    if isinstance(prepared, Answer):  # as from `auto`
        for name, expected in truth.items():
            np.testing.assert_allclose(prepared.values[name], expected, rtol=1e-9, atol=1e-300)
        return
    _, found = sample(solver, model, replications, seed)
    for name, expected in truth.items():
        estimate, expected = found[name], np.asarray(expected, dtype=float)
        assert np.shape(estimate.value) == expected.shape, name
        judged = ~np.isnan(estimate.se)
        assert np.all(judged | estimate.weak), f"{name} has no error, and no flag"
        error = np.abs(np.nan_to_num(estimate.value) - expected)
        wrong = judged & (error > TOLERANCE * estimate.se + 1e-9 * np.abs(expected))
        assert not wrong.any(), f"{name}: {estimate.value} +- {estimate.se}, not {expected}"
    if precision is not None:
        name = next(iter(truth))
        assert np.all(found[name].se <= precision * np.abs(truth[name])), found[name]


def assert_repeatable(solver, model):
    """A replication depends on its stream, and on nothing that came before."""

    def replicate(*seeds):
        sampler = solver.prepare(model, np.random.default_rng(0))
        tally = [sampler.replicate(np.random.default_rng(seed)) for seed in seeds][-1]
        return np.concatenate([np.ravel(moments.x) for moments in tally.moments.values()])

    np.testing.assert_array_equal(replicate(1), replicate(2, 1))
    assert not np.array_equal(replicate(1), replicate(2))
