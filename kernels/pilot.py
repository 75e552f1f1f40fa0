"""Choosing among samplers by a trial replication of each. Costs are counted, never timed."""

import math
from collections.abc import Mapping

import numpy as np

from .estimate import estimate
from .seam import Chosen, Sampler, Variable


def effort(sampler: Sampler, cost: float, variable: Variable, rng: np.random.Generator) -> float:
    """What a precision of 1% in `variable` would take, if one replication takes `cost`.

    That is for its median entry, and infinite if a replication gives no estimate.
    """
    found = estimate(sampler.replicate(rng).moments[variable.name], variable)
    with np.errstate(all="ignore"):
        relative = np.where(found.half_width == 0, 0.0, found.half_width / found.value)
        needed = np.where(np.isnan(relative), math.inf, (relative / 0.01) ** 2)
    return cost * float(np.median(needed))


def best(
    candidates: Mapping[str, tuple[Sampler, float]], variable: Variable, rng: np.random.Generator
) -> Chosen:
    """The most efficient of {solver's name: (sampler, cost)}, or the first if none can tell."""
    name = min(candidates, key=lambda name: effort(*candidates[name], variable, rng))
    return Chosen(name, candidates[name][0])
