"""The filtered sequential Gibbs sampler, with an input as its coordinate.

An update redraws one input given all the others: idle, or a call to any output that it can still
reach. It scores the chance that the draw leaves the input idle, and the routes that are then
blocked. Each batch is a chain of its own.

A chain never leaves the feasible states, so it says nothing of `validity`. That comes from sweeps
that start from the empty net, which are sequential importance sampling of the free states.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import xoshiro
from ..loss import burn_in
from ..seam import Doubt, Review
from ..tally import Tally, batches
from . import results
from .calls import Net, mean_calls
from .chain import Chain, Scores, sweep
from .model import BanyanModel

_MAX_PILOT_WORK = 3e8
_TILTS = 0.1 * 1.5 ** np.arange(16)
_LEAST_LOG_VALIDITY = -230.0  # below this, the cubes that show a skewed mean underflow


@dataclass(frozen=True, kw_only=True)
class GibbsFiltered(burn_in.ChainSolver):
    """Filtered Gibbs sampling: best at heavy load, where few free states are feasible."""

    def prepare(self, model: BanyanModel, rng: np.random.Generator) -> "GibbsSampler":
        return GibbsSampler(model, self.burn_in, self.sweeps, rng)

    @classmethod
    def review(cls, tally: Tally) -> Review:
        doubts = burn_in.doubts(tally.sums)
        count, total, squares = tally.sums["fills"]
        mean = total / count
        # The weights are close to lognormal, whose mean over n has a skewness of exp(1.5 var) / √n.
        if 3 * (squares / count - mean * mean) > math.log(count / 10) or mean < _LEAST_LOG_VALIDITY:
            doubts.append(Doubt("it is too small to be estimated in this run", "validity"))
        return Review(doubts)


class GibbsSampler:
    def __init__(
        self, model: BanyanModel, discard: int | None, sweeps: int | None, rng: np.random.Generator
    ) -> None:
        self.model, self.net = model, Net.of(model)
        n, depth = model.ports, model.depth
        each = n * (8 + depth * max(n / 128, 1) + (0 if model.uniform else 1.5 * n))
        each += mean_calls(model) * 4 * depth
        lag, found = self._memory(max(_MAX_PILOT_WORK / each, 128), rng)
        self.discard = math.ceil(8 * lag) + 4 if discard is None else discard
        self.mixed = found and self.discard >= 3 * lag
        self.sweeps = sweeps or max(int(results.batch_work(model) / each), 2 * self.discard, 2)
        if not self.mixed and sweeps is None:  # nothing will be believed, so spend little
            self.sweeps = max(self.discard // 8, 2)
        self.fills = max(self.sweeps // 8, 2)
        self.tilt = self._best_tilt(rng)
        work = 1.4 * each * (self.discard + self.sweeps + self.fills)
        self.cost = results.BATCHES * (work + results.summary_work(model))

        # One call blocks its rivals for about `lag` sweeps.
        burst, share = min(lag / self.sweeps, 1.0), results.largest_share(model)
        self.grains = results.Grains(burst * (results.rivals(model) > 0), burst * share, math.inf)

    def _run(self, chain: Chain, sweeps: int, rng: np.random.Generator) -> Scores:
        scores = Scores.empty(len(self.model.share))
        sweep(self.net, chain, sweeps, xoshiro.seed(rng), scores, np.empty(0), 0.0)
        return scores

    def _fill(self, count: int, tilt: float, rng: np.random.Generator) -> np.ndarray:
        logs, unused = np.empty(count), Scores.empty(len(self.model.share))
        sweep(self.net, Chain.empty(self.model.ports), count, xoshiro.seed(rng), unused, logs, tilt)
        return logs

    def _best_tilt(self, rng: np.random.Generator) -> float:
        """The tilt under which the weights vary least. Their spread has one minimum."""
        count = min(max(2 * self.fills, 32), 256)
        best, least = 0.0, self._fill(count, 0.0, rng).var()
        for tilt in _TILTS if least > 0.1 else ():
            spread = self._fill(count, tilt, rng).var()
            if spread > 1.5 * least:
                break
            if spread < least:
                best, least = tilt, spread
        return best

    def _memory(self, longest: float, rng: np.random.Generator) -> tuple[float, bool]:
        """The mean age of calls on the input that keeps them longest, and whether it settled."""
        chain, sweeps = Chain.empty(self.model.ports), 32
        while True:
            scores = self._run(chain, sweeps, rng)
            lag = max(float((scores.aged / np.maximum(scores.held, 1)).max()), 1.0)
            settled = 16 * lag <= sweeps
            if settled or 2 * sweeps > longest:
                return min(lag, sweeps / 16), settled
            sweeps *= 2

    def replicate(self, rng: np.random.Generator) -> Tally:
        model = self.model
        halves = self.sweeps // 2, self.sweeps - self.sweeps // 2
        pooled = model.ports if model.uniform else 1
        lost, callers = np.empty((2, results.BATCHES)), np.empty(results.BATCHES)

        def means() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            for batch in range(results.BATCHES):
                chain = Chain.empty(model.ports)
                self._run(chain, self.discard, rng)
                first, second = (self._run(chain, sweeps, rng) for sweeps in halves)
                lost[:, batch] = [(model.share * half.blocked).sum() for half in (first, second)]
                idle = (first.idle + second.idle) / (self.sweeps * pooled)
                callers[batch] = (model.share.sum(1) * idle).sum() / results.free_callers(model)
                yield idle, (first.blocked + second.blocked) / (self.sweeps * pooled)

        moments = results.moments(model, means(), self.grains)
        logs = self._fill(results.BATCHES * self.fills, self.tilt, rng)
        feasible = np.exp(logs).reshape(results.BATCHES, -1).mean(1)
        # Near 1, what matters is the rare call that is in the way of others.
        grain = self.grains.mean * self.sweeps / self.fills * mean_calls(model) * feasible.max()
        moments["validity"] = batches(feasible * callers, grain=grain or self.grains.mean)

        sums = burn_in.evidence(lost[0] / halves[0], lost[1] / halves[1], self.mixed)
        sums["fills"] = np.array([len(logs), logs.sum(), (logs * logs).sum()])
        return Tally(moments, results.BATCHES * self.sweeps * model.ports, sums)
