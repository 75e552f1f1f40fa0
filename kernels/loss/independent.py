"""What the solvers that draw independent states share."""

from dataclasses import dataclass

from ..keys import key
from ..seam import Review, Solver
from ..tally import Tally
from . import free_states


@dataclass(frozen=True, kw_only=True)
class IndependentSolver(Solver):
    draws: int | None = key(None, "states drawn in a batch; null: by size", least=1, most=10**8)

    @classmethod
    def review(cls, tally: Tally) -> Review:
        return Review(free_states.doubts(tally))
