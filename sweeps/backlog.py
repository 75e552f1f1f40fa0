"""What a plan asks for that a store does not yet hold."""

from dataclasses import dataclass

import numpy as np

from .plan import Plan
from .store.ledger import Ledger

_PROBES = 8


@dataclass(frozen=True)
class Backlog:
    """`fresh` lists (grid, indices) with nothing done; `begun` lists (grid, index, floor).

    The first fresh points are `probes`, spread over the whole plan: if all those crash alike,
    the rest would too. `asked` counts the plan's distinct points.
    """

    asked: int
    fresh: list[tuple[int, np.ndarray]]
    begun: list[tuple[int, int, int]]
    probes: list[int]

    @property
    def size(self) -> int:
        return sum(len(indices) for _, indices in self.fresh) + len(self.begun)


def backlog(plan: Plan, ledger: Ledger) -> Backlog:
    ids = np.concatenate([grid.ids for grid in plan.grids])
    starts = np.cumsum([0, *(grid.size for grid in plan.grids)])
    places = np.sort(np.unique(ids, return_index=True)[1])  # grids may overlap
    asked = len(places)

    settled, floor = ledger.settled(ids[places], plan.stop)
    places, floor = places[~settled], floor[~settled]
    begun = ledger.has_spans(ids[places])

    def locate(place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid = np.searchsorted(starts, place, side="right") - 1
        return grid, place - starts[grid]

    fresh = places[~begun]
    count = _PROBES if len(fresh) > 2 * _PROBES else 0
    # Golden-ratio steps do not fall in line with any axis.
    probes = np.unique((np.arange(1, count + 1) * 0.6180339887 % 1 * len(fresh)).astype(int))
    grids, indices = locate(fresh[probes])
    entries = [(grid, indices[i : i + 1]) for i, grid in enumerate(grids.tolist())]
    grids, indices = locate(np.delete(fresh, probes))
    entries += [(grid, indices[grids == grid]) for grid in np.unique(grids).tolist()]
    columns = *locate(places[begun]), floor[begun]
    resumed = list(zip(*(column.tolist() for column in columns), strict=True))
    return Backlog(asked, entries, resumed, ids[fresh[probes]].tolist())
