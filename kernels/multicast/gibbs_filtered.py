"""The filtered sequential Gibbs sampler, with a channel as its coordinate.

A user watches a channel with probability p x (1 - blocking), where p is that of a free state. The
sampler filters that: at the channel's own update it takes, in place of the draw, its mean given the
other channels, which is p if the user's route has room and 0 if not. Each chain is one batch.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..lanes import WIDTH
from ..loss import burn_in
from ..tally import Tally
from . import results
from .chains import Chains, State
from .core import Core
from .model import MulticastModel

# Work is counted in units of about a nanosecond.
_UPDATE_WORK = 25.0  # for one link and channel in all the chains
_MAX_PILOT_WORK = 5e8  # in its longest step
_MAX_LAG = 2**14


@dataclass(frozen=True, kw_only=True)
class GibbsFiltered(burn_in.ChainSolver):
    """Filtered Gibbs sampling: best at heavy load, where few free states are feasible."""

    def prepare(self, model: MulticastModel, rng: np.random.Generator) -> "GibbsSampler":
        return GibbsSampler(model.core, self.burn_in, self.sweeps, rng)


class GibbsSampler:
    def __init__(
        self, core: Core, discard: int | None, sweeps: int | None, rng: np.random.Generator
    ) -> None:
        self.core, self.chains = core, Chains(core)
        each = _UPDATE_WORK * self.chains.thresholds.size
        self.lag, found = _memory(self.chains, max(min(_MAX_PILOT_WORK / each, _MAX_LAG), 16), rng)
        self.discard = (6 * self.lag if found else self.lag) if discard is None else discard
        self.mixed = found and self.discard >= 2 * self.lag
        least = 3 * self.discard if self.mixed else 0
        self.sweeps = sweeps or max(
            int(results.BATCHES * results.batch_work(core) / each), least, 2
        )
        self.cost = (4 + self.discard + self.sweeps) * each + 2 * WIDTH * results.summary_work(core)

    def replicate(self, rng: np.random.Generator) -> Tally:
        core, state = self.core, self.chains.start(rng)
        self.chains.run(state, self.discard, rng)
        halves = self.sweeps // 2, self.sweeps - self.sweeps // 2
        first, second = (self.chains.run(state, sweeps, rng) for sweeps in halves)
        early, late = ((sums * core.weights).sum((1, 2)) for sums in (first, second))
        # A full link stays so for up to about `lag` sweeps.
        grain = min(self.lag / self.sweeps, 1.0)
        mean_grain = grain * core.weights[core.exposed].sum()
        blocked = (first + second) / self.sweeps
        return Tally(
            results.moments(core, blocked, None, np.array(grain), mean_grain),
            samples=WIDTH * self.sweeps * len(core.use),
            sums=burn_in.evidence(early / halves[0], late / halves[1], self.mixed),
        )


def _memory(chains: Chains, longest: float, rng: np.random.Generator) -> tuple[int, bool]:
    """A number of sweeps across which states are nearly uncorrelated, and whether one was found."""
    state, lag = chains.start(rng), 2
    chains.run(state, lag, rng)
    while True:
        before = _features(chains.core, state)
        chains.run(state, lag, rng)
        forgotten = _forgotten(before, _features(chains.core, state))
        if forgotten or 2 * lag > longest:
            return lag, forgotten
        lag *= 2


def _features(core: Core, state: State) -> np.ndarray:
    """By (feature, chain): the room on each link, and whether it carries each busy channel."""
    busy = np.outer(core.use, core.load_below).ravel() > 0.5  # others are soon off anyway
    return np.concatenate([state.room, -state.on[busy]], dtype=np.float32)


def _forgotten(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether no feature drifts, and none is correlated by more than chance allows."""
    change = after - before
    drifting = change.sum(1) ** 2 > (9 + 2 * math.log(len(change))) * (change * change).sum(1)
    before, after = (part - part.mean(1, keepdims=True) for part in (before, after))
    variances = (before * before).mean(1), (after * after).mean(1)
    varied = np.minimum(*variances) > 0.08  # in a feature that is nearly constant, all is noise
    if not varied.any():
        return not drifting.any()
    covariance = (before * after).mean(1)[varied]
    correlation = covariance / np.sqrt(variances[0] * variances[1])[varied]
    noise = 1 / math.sqrt(WIDTH)
    pooled = correlation.mean() < 0.1 + noise / math.sqrt(len(correlation))
    highest = noise * (2.5 + math.sqrt(2 * math.log(len(correlation))))
    return bool(pooled and correlation.max() < min(highest, 0.85) and not drifting.any())
