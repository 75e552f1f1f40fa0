"""The filtered sequential Gibbs sampler with local estimates.

Vazquez-Abad and Andrew, "Filtered Gibbs Sampler for Estimating Blocking Probabilities in WDM
Optical Networks", definition 5. Each update redraws one route's calls given all the others, and
scores that route with the chance that the draw leaves it blocked: Erlang's formula for the room
that the others leave. Each chain's mean after the burn-in is one batch, so batches are independent.
"""

from dataclasses import dataclass

import numpy as np

from ..keys import key
from ..lanes import WIDTH
from ..seam import Review, Sampler, Solver
from ..tally import Tally, batches
from . import burn_in
from .chains import Chains
from .model import LossModel

_UPDATES = 2**25  # in a replication, unless the burn-in calls for more


@dataclass(frozen=True, kw_only=True)
class GibbsFiltered(Solver):
    """Filtered Gibbs sampling: best at moderate to heavy load."""

    burn_in: int | None = key(None, "sweeps to discard; null: from a pilot", least=0, most=10**7)
    sweeps: int | None = key(None, "sweeps in a batch; null: from a pilot", least=2, most=10**8)

    def prepare(self, model: LossModel, rng: np.random.Generator) -> Sampler:
        chains = Chains(model)
        lag, found = burn_in.memory(chains, rng)
        discard = 6 * lag if self.burn_in is None else self.burn_in
        sweeps = self.sweeps or max(_UPDATES // (WIDTH * len(model.loads)), 8 * discard, 2)
        return _Sampler(chains, discard, sweeps, mixed=found and discard >= 2 * lag)

    @classmethod
    def review(cls, tally: Tally) -> Review:
        return Review(burn_in.doubts(tally.sums))


@dataclass(frozen=True)
class _Sampler:
    chains: Chains
    discard: int
    sweeps: int
    mixed: bool

    def replicate(self, rng: np.random.Generator) -> Tally:
        model, net = self.chains.model, self.chains.model.net
        state = self.chains.start()
        self.chains.run(state, self.discard, rng)
        halves = self.sweeps // 2, self.sweeps - self.sweeps // 2
        first, second = (self.chains.run(state, sweeps, rng).T for sweeps in halves)
        routes = (first + second) / self.sweeps
        early, late = ((sums * net.weights).sum(1) for sums in (first, second))

        # One sweep scores at most 1 for a route, and one full link at most the routes on it.
        grain = model.coupled / self.sweeps
        burst = net.per_link((net.weights * grain)[net.route]).max()
        return Tally(
            {
                "blocking": batches((early + late) / self.sweeps, grain=burst),
                "route_blocking": batches(routes, grain=grain),
                "carried_load": batches(model.loads * (1 - routes), grain=model.loads * grain),
            },
            samples=routes.size * self.sweeps,
            sums=burn_in.evidence(early / halves[0], late / halves[1], self.mixed),
        )
