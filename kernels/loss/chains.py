"""Independent Gibbs chains on a loss network's states, run side by side in vector lanes."""

from typing import Any, NamedTuple

import numpy as np

from .. import lanes, xoshiro
from ..jit import inline, jit
from . import truncated_poisson
from .model import LossModel
from .truncated_poisson import Tables


class Routes(NamedTuple):
    """A LossNetwork's incidence, unsigned so that numba adds no code for negative indices."""

    start: np.ndarray
    link: np.ndarray
    units: np.ndarray


class State(NamedTuple):
    calls: np.ndarray  # (route, chain)
    free: np.ndarray  # (link, chain)


class Chains:
    """The tables that all of a model's chains share."""

    def __init__(self, model: LossModel) -> None:
        net = model.net
        self.model = model
        self.routes = Routes(net.start.astype(np.uint32), net.link.astype(np.uint32), net.units)
        self.tables = truncated_poisson.tables(model.loads, model.most_calls)
        self.in_order = np.arange(len(net.load), dtype=np.uint32)

    def start(self) -> State:
        """Every chain with each route at its load, scaled down until its links can carry it."""
        model, net = self.model, self.model.net
        wanted = np.where(model.most_calls > 0, model.loads, 0.0)
        demand = net.per_link(wanted[net.route] * net.units)
        share = model.capacities / np.maximum(demand, np.maximum(model.capacities, 1))
        calls = np.floor(wanted * net.per_route(np.minimum, share[net.link]) * (1 - 1e-9))
        state = State(lanes.empty(len(calls), np.int32), lanes.empty(len(demand), np.int32))
        state.calls[:] = calls[:, None]
        state.free[:] = (model.capacities - net.per_link(calls[net.route] * net.units))[:, None]
        return state

    def run(
        self, state: State, sweeps: int, rng: np.random.Generator, order: np.ndarray | None = None
    ) -> np.ndarray:
        """Update the routes in `order` (each in turn by default), `sweeps` times over.

        Returns the sums, by (route, chain), of the chance that the update leaves its route blocked.
        """
        sums = lanes.empty(len(self.in_order), np.float64)
        sums[:] = 0
        order = self.in_order if order is None else order
        _sweep(self.routes, self.tables, state, order, sweeps, xoshiro.seed_lanes(rng), sums)
        return sums


@inline
def room(routes: Routes, free: np.ndarray, route: Any) -> Any:
    """How many more calls fit on `route`."""
    least = lanes.full(np.int32(2**30))
    for k in range(routes.start[route], routes.start[route + np.uint32(1)]):
        fit = lanes.load(free, routes.link[k])
        if routes.units[k] != 1:  # the half keeps rounding away from whole numbers
            fit = lanes.cast((lanes.cast(fit, np.float64) + 0.5) * (1 / routes.units[k]), np.int32)
        least = lanes.where(fit < least, fit, least)
    return least


@inline
def update(routes: Routes, tables: Tables, state: State, route: Any, bits: Any) -> Any:
    """Redraw the calls on `route` given all others. Returns the bound, cut to the table's end."""
    before = lanes.load(state.calls, route)
    bound = room(routes, state.free, route) + before
    bound = lanes.where(bound < tables.last[route], bound, tables.last[route])
    after = truncated_poisson.draw(tables, route, bound, bits)
    lanes.store(state.calls, route, after)
    change = after - before
    for k in range(routes.start[route], routes.start[route + np.uint32(1)]):
        taken = change if routes.units[k] == 1 else change * routes.units[k]
        lanes.store(state.free, routes.link[k], lanes.load(state.free, routes.link[k]) - taken)
    return bound


@jit
def _sweep(
    routes: Routes,
    tables: Tables,
    state: State,
    order: np.ndarray,
    sweeps: int,
    seeds: np.ndarray,
    sums: np.ndarray,
) -> None:
    generator = xoshiro.open_lanes(seeds)
    for _ in range(sweeps):
        for route in order:
            bits, generator = xoshiro.lane_bits(generator)
            bound = update(routes, tables, state, route, bits)
            blocked = lanes.take(tables.erlang, tables.first[route], bound)
            lanes.store(sums, route, lanes.load(sums, route) + blocked)
