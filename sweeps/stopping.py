"""When a point has enough replications, and what its status then is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.estimate import Estimate, estimate, estimates
from ..kernels.keys import Keyed, key
from ..kernels.seam import Model, Review, Solver
from ..kernels.tally import Tally

MIN_BATCHES = 30  # with fewer, a small sample variance is too often luck


@dataclass(frozen=True, kw_only=True)
class Stop(Keyed):
    """When a sampled point is done."""

    group: ClassVar[str] = "stop"

    rel_error: float = key(0.01, "the 95% half-width over the estimate to reach", above=0)
    abs_error: float = key(0.0, "a 95% half-width that is always enough", least=0)
    max_replications: int = key(1000, "the most that one point may take", least=1, most=10**9)
    metric: str | None = key(None, "the variable that must converge; null: the headline")
    replications: int | None = key(
        None, "a fixed number, in place of the rule", least=1, most=10**9
    )

    @property
    def cap(self) -> int:
        return self.replications or self.max_replications


@dataclass(frozen=True)
class Verdict:
    status: str
    message: str
    values: Mapping[str, ArrayLike]


def next_check(count: int) -> int:
    """The first count above `count` at which the rule is tried: 1 to 16, then 8 per doubling."""
    step = 1 << max(count.bit_length() - 4, 0)
    return (count // step + 1) * step


def judge(tally: Tally, stop: Stop, model: type[Model], solver: type[Solver]) -> Verdict | float:
    """The verdict on a point, or the factor by which its replications should grow first."""
    review = solver.review(tally)
    metric = stop.metric if stop.metric in tally.moments else next(iter(tally.moments))
    assert metric is not None
    variable = next(v for v in model.variables if v.name == metric)
    found = estimate(tally.moments[metric], variable, review.doubts)
    tolerance = np.fmax(stop.rel_error * np.abs(found.value), stop.abs_error)
    met = found.half_width <= tolerance

    if stop.replications is None and met.all() and tally.moments[metric].count >= MIN_BATCHES:
        return _verdict("converged", tally, model, review)
    hopeless = any(d.final and d.variable in (None, metric) for d in review.doubts)
    if tally.replications >= stop.cap or (hopeless and stop.replications is None):
        return _verdict(
            "unreliable" if np.any(found.weak & ~met) else "budget", tally, model, review
        )
    with np.errstate(all="ignore"):
        shortfall = np.where(met, 1.0, (found.half_width / tolerance) ** 2)
    return float(np.nan_to_num(shortfall, nan=2.0, posinf=2.0).max())


def _verdict(status: str, tally: Tally, model: type[Model], review: Review) -> Verdict:
    values: dict[str, ArrayLike] = {}
    notes: dict[str, list[str]] = {}
    for name, found in estimates(tally, model.variables, review.doubts).items():
        parts = {"": found.value, "_se": found.se, "_lo": found.lo, "_hi": found.hi}
        values |= {name + suffix: part for suffix, part in parts.items()}
        if found.weak.any():
            notes.setdefault("; ".join(found.reasons), []).append(_extent(name, found))
    message = "; ".join(f"{', '.join(names)}: {reason}" for reason, names in notes.items())
    return Verdict(status, message, {**values, **review.values})


def _extent(name: str, found: Estimate) -> str:
    weak = found.weak
    return name if weak.all() else f"{name} ({int(weak.sum())} of {weak.size})"
