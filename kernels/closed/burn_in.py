"""How long walks take to forget their start, and a check that they were given that long."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..seam import Doubt
from .walks import Walks

_PATIENCE = 2 * 10**10  # the cost at which a pilot gives up
_SNAPSHOTS = 16
_FAINT = 0.3  # a correlation that counts as one lag
_LAGS = 6  # of burn-in once the walks have met
_STILL = 0.05  # the variance of an occupancy below which its correlation is all noise
_FALSE_ALARM = 1e-5


@dataclass(frozen=True)
class Memory:
    """Walks from opposite extremes look alike after `meeting` sweeps, and no station's occupancy
    is more than faintly correlated across `lag` sweeps. If not `found`, both are too low."""

    meeting: int
    lag: int
    found: bool

    @property
    def burn_in(self) -> int:
        return self.meeting + _LAGS * self.lag

    def allows(self, burn_in: int) -> bool:
        return self.found and burn_in >= self.meeting + _LAGS // 2 * self.lag


def memory(walks: Walks, state: Any, rng: np.random.Generator, burn_in: int | None) -> Memory:
    """Run a pilot from the fresh `state`. A long `burn_in` by request makes it more patient."""
    patience = max(_PATIENCE // walks.cost, 64, 4 * (burn_in or 0))
    meeting, after = 0, walks.occupancy(state)
    while True:
        leg = max(meeting // 2, 2)
        walks.run(state, leg, rng)
        meeting, before, after = meeting + leg, after, walks.occupancy(state)
        if _alike(after[::2], after[1::2]) and _alike(before, after):
            break
        if 4 * meeting > patience:
            return Memory(meeting, meeting, found=False)

    step = max(meeting // 8, 1)
    while True:
        path = []
        for _ in range(_SNAPSHOTS):
            walks.run(state, step, rng)
            path.append(walks.occupancy(state))
        deviations = np.array(path) - np.mean(path, (0, 1))
        for apart in range(1, _SNAPSHOTS // 2 + 1):
            if _correlation(deviations, apart) < _FAINT:
                return Memory(meeting, apart * step, found=True)
        step *= 4
        if _SNAPSHOTS * step > patience:
            return Memory(meeting, 2 * step, found=False)


def _alike(left: np.ndarray, right: np.ndarray) -> bool:
    """Whether two sets of walks agree in every lump's mean occupancy."""
    se = np.sqrt((left.var(0, ddof=1) + right.var(0, ddof=1)) / len(left))
    limit = stdtrit(2 * len(left) - 2, 1 - 0.05 / len(se))
    return bool(np.all(np.abs(left.mean(0) - right.mean(0)) <= limit * se))


def _correlation(deviations: np.ndarray, apart: int) -> float:
    variance = (deviations * deviations).mean((0, 1))
    covariance = (deviations[apart:] * deviations[:-apart]).mean((0, 1))
    return float((covariance / np.maximum(variance, _STILL)).max())


def evidence(early: np.ndarray, late: np.ndarray, mixed: bool) -> dict[str, np.ndarray]:
    """Sums for `doubts`, from each walk's row of results over the two halves of its run."""
    rounding = 1e-10 * np.abs(late).mean(0)

    def sums(gaps: np.ndarray) -> np.ndarray:
        squares = gaps * gaps + rounding * rounding
        return np.array([np.full(len(rounding), len(gaps)), gaps.sum(0), squares.sum(0)])

    whole = (early + late) / 2
    return {
        "starts": sums(whole[::2] - whole[1::2]),
        "drift": sums(early - late),
        "unmixed": np.array(float(not mixed)),
    }


def doubts(sums: Mapping[str, np.ndarray]) -> list[Doubt]:
    """A bias that shows in one result spoils them all, and more replications cannot lift it."""
    if sums["unmixed"]:
        reason = "the sampler does not forget its start within the burn-in"
    elif _biased(sums["starts"]):
        reason = "starts from opposite extremes give different answers"
    elif _biased(sums["drift"]):
        reason = "the sampler still drifts after the burn-in"
    else:
        return []
    return [Doubt(f"{reason}; raise solver.burn_in", final=True)]


def t_values(sums: np.ndarray) -> np.ndarray:
    """For each result, its mean gap in standard errors."""
    count, total, squares = sums
    spread = np.sqrt(np.maximum(count * squares - total * total, 0) / (count - 1))
    return np.abs(total) / np.maximum(spread, 1e-150)


def _biased(sums: np.ndarray) -> bool:
    limit = -stdtrit(sums[0, 0] - 1, _FALSE_ALARM / 2 / sums.shape[1])
    return bool(t_values(sums).max() > limit)
