"""The choice of a solver for one point."""

from dataclasses import dataclass

import numpy as np

from ..seam import Chosen, Sampler, Solver
from .gibbs_filtered import GibbsFiltered
from .model import LossModel


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """The solver that suits each point."""

    def prepare(self, model: LossModel, rng: np.random.Generator) -> Sampler:
        return Chosen("gibbs_filtered", GibbsFiltered().prepare(model, rng))
