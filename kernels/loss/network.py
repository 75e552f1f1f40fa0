"""A loss network as arrays: which routes take how many units of which constraints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

MAX_CAPACITY = 1_000_000


@dataclass(frozen=True, eq=False)
class LossNetwork:
    """Route r takes `units[k]` of link `link[k]`, for k in `start[r]:start[r + 1]`.

    A "link" is any capacity constraint: a real link, a clique of routes or a triple of cells.
    `capacity` is NaN where the input gave none. `load` is each route's own, in Erlangs.
    """

    route_names: tuple[str, ...]
    link_names: tuple[str, ...]
    capacity: np.ndarray
    load: np.ndarray
    start: np.ndarray
    link: np.ndarray
    units: np.ndarray
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        links: Mapping[str, float | None],
        routes: Mapping[str, tuple[float, Mapping[int, int]]],
        warnings: Sequence[str] = (),
    ) -> "LossNetwork":
        """From {link: capacity} and {route: (load, {link number: units})}."""
        uses = [use for _, use in routes.values()]
        return cls(
            tuple(routes),
            tuple(links),
            np.array(list(links.values()), dtype=np.float64),
            np.array([load for load, _ in routes.values()], dtype=np.float64),
            np.cumsum([0, *map(len, uses)], dtype=np.int32),
            np.array([link for use in uses for link in use], dtype=np.int32),
            np.array([units for use in uses for units in use.values()], dtype=np.int32),
            tuple(warnings),
        )

    @cached_property
    def route(self) -> np.ndarray:
        """The route of each entry of `link` and `units`."""
        return np.repeat(np.arange(len(self.load), dtype=np.int32), np.diff(self.start))

    @cached_property
    def weights(self) -> np.ndarray:
        """Each route's share of the arrivals; equal shares if no route has any load."""
        total = self.load.sum()
        return self.load / total if total > 0 else np.full(len(self.load), 1 / len(self.load))

    def per_link(self, values: np.ndarray) -> np.ndarray:
        """For each link, the sum of `values`, which has one for each entry of `link`."""
        return np.bincount(self.link, values, len(self.link_names))

    def per_route(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each route, `values` reduced over its entries."""
        return reduce.reduceat(values, self.start[:-1])
