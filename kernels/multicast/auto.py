"""The choice of a solver for one point."""

from dataclasses import dataclass, replace

import numpy as np

from .. import pilot
from ..seam import Answer, Chosen, Solver
from . import exact, inverse_convolution
from .gibbs_filtered import GibbsFiltered
from .model import MulticastModel
from .rejection import Rejection

# Between these chances that a free state is feasible, a pilot decides.
_SELDOM_FEASIBLE = 0.02
_MOSTLY_FEASIBLE = 0.9


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """Exact where that is possible, and otherwise the sampler that suits the load."""

    def prepare(self, model: MulticastModel, rng: np.random.Generator) -> Answer | Chosen:
        if exact.within_limits(model.core):
            answer = exact.Exact().prepare(model, rng)
            if answer.status != "failed":
                return replace(answer, solver="exact")
        samplers = {}
        if inverse_convolution.within_limits(model.core):
            sampler = inverse_convolution.InverseConvolution().prepare(model, rng)
            if sampler.feasible > _MOSTLY_FEASIBLE:
                return Chosen("inverse_convolution", sampler)
            if sampler.feasible < _SELDOM_FEASIBLE:
                return Chosen("gibbs_filtered", GibbsFiltered().prepare(model, rng))
            samplers["inverse_convolution"] = sampler
        samplers["rejection"] = Rejection().prepare(model, rng)
        if (chains := GibbsFiltered().prepare(model, rng)).mixed:
            samplers = {"gibbs_filtered": chains, **samplers}
        return pilot.best({n: (s, s.cost) for n, s in samplers.items()}, model.variables[0], rng)
