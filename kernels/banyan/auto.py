"""The choice of a solver for one point."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from .. import pilot
from ..seam import Answer, Chosen, Solver
from . import results
from .calls import mean_calls
from .exact import Exact, most_levels
from .gibbs_filtered import GibbsFiltered
from .inverse_convolution import InverseConvolution
from .model import BanyanModel
from .rejection import Rejection

# Under uniform load the two samplers are level where this over N of the free states are feasible.
_LEVEL = 32
# With a matrix, a pilot decides between these mean numbers of clashes in a free state.
_FEW_CLASHES = 0.3
_MANY_CLASHES = 8.0


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """Exact where that is possible, and otherwise the sampler that suits the load."""

    def prepare(self, model: BanyanModel, rng: np.random.Generator) -> Answer | Chosen:
        if model.depth <= most_levels(model):
            return replace(Exact().prepare(model, rng), solver="exact")
        clashes, even = _clashes(model), math.log(model.ports / _LEVEL)
        if clashes <= (even if model.uniform else _FEW_CLASHES):
            return Chosen("inverse_convolution", InverseConvolution().prepare(model, rng))
        chains = GibbsFiltered().prepare(model, rng)
        if model.uniform or clashes >= _MANY_CLASHES:
            return Chosen("gibbs_filtered", chains)
        samplers = {
            **({"gibbs_filtered": chains} if chains.mixed else {}),
            "inverse_convolution": InverseConvolution().prepare(model, rng),
            "rejection": Rejection().prepare(model, rng),  # it scores every route in each state
        }
        trials = {}
        for name, sampler in samplers.items():
            trial = copy.copy(sampler)
            trial.grains = replace(sampler.grains, routes=None)  # most of a large net's work
            trials[name] = trial, sampler.cost
        name = pilot.best(trials, model.variables[0], rng).solver
        return Chosen(name, samplers[name])


def _clashes(model: BanyanModel) -> float:
    """The mean number of pairs of calls that share a link in a free state."""
    if model.uniform:
        return mean_calls(model) * (model.p or 0.0) * model.depth / 4
    chances = model.offered / (1 + model.input_loads[:, None])
    through = model.link_loads / (1 + model.input_loads[:, None])
    return float((chances * results.sum_over_rivals(model, through)).sum()) / 2
