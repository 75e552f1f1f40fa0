"""What the Gibbs samplers share: 64 chains, each with its burn-in, and each one batch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..lanes import WIDTH
from ..tally import Tally
from . import burn_in, results
from .chains import Chains, State
from .model import LossModel

_UPDATES = 2**25  # in a replication, unless the burn-in calls for more
_MOST_SWEEPS = 2**14
_LONGEST_ORDER = 2**20


@dataclass(frozen=True)
class Schedule:
    chains: Chains
    random: bool
    discard: int
    sweeps: int
    mixed: bool

    @property
    def halves(self) -> tuple[int, int]:
        return self.sweeps // 2, self.sweeps - self.sweeps // 2

    def orders(self, sweeps: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, int]]:
        """Lists of routes to update, each with how often, that make up `sweeps` sweeps.

        The chains share a random order. Each is unbiased given that, so they stay uncorrelated.
        """
        routes = len(self.chains.in_order)
        if not self.random:
            yield self.chains.in_order, sweeps
            return
        # A first sweep visits every route once, so that none is left without a score.
        yield rng.permutation(self.chains.in_order), 1
        for left in range((sweeps - 1) * routes, 0, -_LONGEST_ORDER):
            yield rng.integers(0, routes, min(left, _LONGEST_ORDER), np.uint32), 1

    def burnt_in(self, rng: np.random.Generator) -> State:
        state = self.chains.start()
        if self.discard:
            for order, times in self.orders(self.discard, rng):
                self.chains.run(state, times, rng, order)
        return state

    def tally(
        self,
        halves: list[tuple[np.ndarray, np.ndarray]],
        grain: np.ndarray | float,
        sums: dict[str, np.ndarray],
    ) -> Tally:
        """From each half's scores, summed by (route, chain), and their number for each route."""
        model = self.chains.model
        (first, early), (second, late) = halves
        before, after = ((total.T / count * model.net.weights).sum(1) for total, count in halves)
        return results.tally(
            model,
            (first + second).T / (early + late),
            grain / self.sweeps,
            first.size * self.sweeps,
            sums=burn_in.evidence(before, after, self.mixed) | sums,
        )


@dataclass(frozen=True, kw_only=True)
class MarkovSolver(burn_in.ChainSolver):
    def schedule(
        self, model: LossModel, rng: np.random.Generator, random: bool, slowness: float = 1.0
    ) -> Schedule:
        """`slowness` is the cost of a sweep with its scores, over that of a bare one."""
        chains = Chains(model)
        lag, found = burn_in.memory(chains, rng)
        lag *= 2 if random else 1
        discard = 6 * lag if self.burn_in is None else self.burn_in
        usual = min(_UPDATES // (WIDTH * len(model.loads)), _MOST_SWEEPS)
        sweeps = self.sweeps or max(int(max(usual, 8 * discard) / slowness), discard, 2)
        return Schedule(chains, random, discard, sweeps, mixed=found and discard >= 2 * lag)
