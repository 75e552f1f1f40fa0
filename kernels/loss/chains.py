"""Independent Gibbs chains on a loss network's states, run side by side in vector lanes."""

from typing import Any, NamedTuple

import numpy as np

from .. import lanes, xoshiro
from ..jit import inline, jit
from . import truncated_poisson
from .model import LossModel
from .network import LossNetwork
from .truncated_poisson import Tables


class Routes(NamedTuple):
    """A LossNetwork's incidence, unsigned so that numba adds no code for negative indices."""

    start: np.ndarray
    link: np.ndarray
    units: np.ndarray


def routes_of(net: LossNetwork) -> Routes:
    return Routes(net.start.astype(np.uint32), net.link.astype(np.uint32), net.units)


class State(NamedTuple):
    calls: np.ndarray  # (route, chain)
    free: np.ndarray  # (link, chain)


class Chains:
    """The tables that all of a model's chains share."""

    def __init__(self, model: LossModel) -> None:
        net, self.model = model.net, model
        self.routes = routes_of(net)
        self.tables = truncated_poisson.tables(model.loads, model.most_calls)
        self.in_order = np.arange(len(net.load), dtype=np.uint32)

    def empty(self) -> State:
        """Every chain without a call."""
        capacities = self.model.capacities
        free = lanes.empty(len(capacities), np.int32)
        free[:] = capacities[:, None]
        return State(lanes.zeros(len(self.in_order), np.int32), free)

    def start(self) -> State:
        """Every chain with each route at its load, scaled down until its links can carry it."""
        model, net = self.model, self.model.net
        wanted = np.where(model.most_calls > 0, model.loads, 0.0)
        demand = net.per_link(wanted[net.route] * net.units)
        share = model.capacities / np.maximum(demand, np.maximum(model.capacities, 1))
        calls = np.floor(wanted * net.per_route(np.minimum, share[net.link]) * (1 - 1e-9))
        state = self.empty()
        state.calls[:] = calls[:, None]
        state.free[:] = (model.capacities - net.per_link(calls[net.route] * net.units))[:, None]
        return state

    def run(
        self, state: State, sweeps: int, rng: np.random.Generator, order: np.ndarray | None = None
    ) -> None:
        """Update the routes in `order` (each in turn by default), `sweeps` times over."""
        order = self.in_order if order is None else order
        _sweep(self.routes, self.tables, state, order, sweeps, xoshiro.seed_lanes(rng))


@inline
def blocks(routes: Routes, free: np.ndarray, route: Any) -> Any:
    """Whether some link lacks the room for another call on `route`."""
    signs = lanes.full(np.int32(0))
    for k in range(routes.start[route], routes.start[route + np.uint32(1)]):
        signs = signs | (lanes.load(free, routes.link[k]) - routes.units[k])
    return signs < 0


@inline
def room(routes: Routes, free: np.ndarray, route: Any) -> Any:
    """How many more calls fit on `route`: fewer than none if a link is overfull."""
    least = lanes.full(np.int32(2**30))
    for k in range(routes.start[route], routes.start[route + np.uint32(1)]):
        fit = lanes.load(free, routes.link[k])
        if routes.units[k] != 1:
            # The half keeps rounding away from whole numbers, and 2**30 makes the cast round down.
            share = (lanes.cast(fit, np.float64) + 0.5) * (1 / routes.units[k])
            fit = lanes.cast(share + 2.0**30, np.int32) - 2**30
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
    routes: Routes, tables: Tables, state: State, order: np.ndarray, sweeps: int, seeds: np.ndarray
) -> None:
    generator = xoshiro.open_lanes(seeds)
    for _ in range(sweeps):
        for route in order:
            bits, generator = xoshiro.lane_bits(generator)
            update(routes, tables, state, route, bits)
