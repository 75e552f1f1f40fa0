"""How long Gibbs chains take to forget a state, and a check that they were given that long."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..keys import key
from ..lanes import WIDTH
from ..seam import Doubt, Review, Solver
from ..tally import Tally
from .chains import Chains, State

_MAX_LAG = 2048
_MAX_UPDATES = 2**28  # in the pilot's longest step
# A route with less load than this is empty after most updates, whatever came before.
_FORGETFUL_LOAD = 0.5
# Between the two halves of a chain's run. Above it, a chain has seen little of its range.
_MAX_CORRELATION = 0.6
# In standard errors, between a route's mean calls from two starts.
_MAX_GAP = 5.5


def memory(chains: Chains, rng: np.random.Generator) -> tuple[int, bool]:
    """A number of sweeps across which states are nearly uncorrelated, and whether one was found.

    The chains start together, so one that is still drifting or spreading shows as correlated.
    """
    model = chains.model
    watched = model.coupled & (model.loads >= _FORGETFUL_LOAD)
    longest = max(min(_MAX_LAG, _MAX_UPDATES // (WIDTH * len(watched))), 16)
    lag = 4
    if not watched.any():
        return lag, True
    state = chains.start()
    chains.run(state, lag, rng)
    while True:
        before = state.calls[watched].astype(np.float64)
        chains.run(state, lag, rng)
        forgotten = _forgotten(before, state.calls[watched].astype(np.float64))
        if forgotten and _may_have_regimes(chains):
            return _meeting(chains, watched, lag, longest, rng)
        if forgotten or 2 * lag > longest:
            return lag, forgotten
        lag *= 2


def _may_have_regimes(chains: Chains) -> bool:
    """Whether bandwidths differ, or some route has the load to keep its links to itself."""
    model = chains.model
    swamping = model.coupled & (model.loads > model.most_calls)
    return bool(model.net.units.min() < model.net.units.max() or swamping.any())


def _meeting(
    chains: Chains, watched: np.ndarray, lag: int, longest: int, rng: np.random.Generator
) -> tuple[int, bool]:
    """`lag`, raised until chains from opposite starts agree within twice it, and whether they do.

    Narrow or short calls can shut wide or long ones out for ages, and the reverse. Chains that all
    start in one such regime forget their state quickly, and never learn of the other.
    """
    net = chains.model.net
    narrow_first = np.argsort(net.per_route(np.add, net.units), kind="stable").astype(np.uint32)
    states: list[State] = []
    for order in narrow_first, narrow_first[::-1].copy():
        states.append(chains.empty())
        chains.run(states[-1], 1, rng, order)
    done = 0
    while True:
        for state in states:
            chains.run(state, 2 * lag - done, rng)
        one, other = (state.calls[watched].astype(np.float64) for state in states)
        error = np.sqrt((one.var(1) + other.var(1)) / (WIDTH - 1))
        met = bool((np.abs(one.mean(1) - other.mean(1)) <= _MAX_GAP * error).all())
        if met or 2 * lag > longest:
            return lag, met
        done, lag = 2 * lag, 2 * lag


def _forgotten(before: np.ndarray, after: np.ndarray) -> bool:
    occupied = (before + after).mean(1) > 0.6  # in a route that is mostly empty, all is noise
    if not occupied.any():
        return True
    before, after = before[occupied], after[occupied]
    scale = before.std(1) * after.std(1)
    covariance = ((before - before.mean(1, keepdims=True)) * after).mean(1)
    correlation = np.divide(covariance, scale, out=np.ones_like(scale), where=scale > 0)
    noise = 1 / math.sqrt(WIDTH)
    pooled = correlation.mean() < 0.1 + noise / math.sqrt(len(correlation))
    return bool(pooled and correlation.max() < 4.6 * noise)


def evidence(first: np.ndarray, second: np.ndarray, mixed: bool) -> dict[str, np.ndarray]:
    """Sums for `doubts`, from each chain's estimates over the two halves of its run."""
    if np.allclose(np.append(first, second), first[0], rtol=1e-11, atol=0):
        first = second = np.zeros(1)  # a constant score: all that differs is rounding
    drift, a, b = first - second, first - first.mean(), second - second.mean()
    return {
        "drift": np.array([drift.sum(), (drift * drift).sum()]),
        "halves": np.array([(a * b).sum(), (a * a).sum(), (b * b).sum()]),
        "unmixed": np.array(float(not mixed)),
    }


def doubts(sums: Mapping[str, np.ndarray]) -> list[Doubt]:
    if sums["unmixed"]:
        return [Doubt("the chains do not forget their start within the burn-in", final=True)]
    total, squares = sums["drift"]
    if total * total > 4.0**2 * squares:
        return [Doubt("the chains still drift after the burn-in; raise solver.burn_in")]
    both, first, second = sums["halves"]
    if both > _MAX_CORRELATION * math.sqrt(first) * math.sqrt(second) > 0:
        return [Doubt("the halves of a batch are correlated; raise solver.sweeps")]
    return []


@dataclass(frozen=True, kw_only=True)
class ChainSolver(Solver):
    """A solver whose batches are Markov chains, and whose tallies hold `evidence`."""

    burn_in: int | None = key(None, "sweeps to discard; null: from a pilot", least=0, most=10**7)
    sweeps: int | None = key(None, "sweeps in a batch; null: from a pilot", least=2, most=10**8)

    @classmethod
    def review(cls, tally: Tally) -> Review:
        return Review(doubts(tally.sums))
