"""From a network's description to its constraints."""

from functools import lru_cache
from typing import Any

from ..document import Document, entries, record
from ..errors import InputError, nearest
from ..keys import Key
from ..topology import MAX_ROUTES, topology_of
from .cellular import cellular
from .cliques import pack_cliques
from .network import MAX_CAPACITY, LossNetwork

_CAPACITY = Key(int | None, least=0, most=MAX_CAPACITY)
_UNITS = Key(int, least=1, most=MAX_CAPACITY)
_LOAD = Key(float, least=0, most=1e12)


def build(network: Document, demands: Document | None, packing: str) -> LossNetwork:
    built = _build_once(network, demands, packing, network.label)
    if isinstance(built, str):
        raise InputError(built)
    return built


@lru_cache(maxsize=16)
def _build_once(
    network: Document, demands: Document | None, packing: str, label: str
) -> LossNetwork | str:
    """The network, or why there is none: all the points of a sweep share either."""
    try:
        cells = network.kind == "generator" and network.data.startswith("hex:")
        if demands is not None and (cells or network.kind == "mapping"):
            raise InputError(f"model.demands: {label} has routes of its own, and no nodes")
        if cells:
            return cellular(network.data)  # its constraints are its maximal cliques already
        if network.kind == "mapping":
            links = _from_mapping(network.data, label)
        else:
            links = _from_topology(network, demands)
        return pack_cliques(links, label) if packing == "clique" else links
    except InputError as error:
        return str(error)


def _from_topology(network: Document, demands: Document | None) -> LossNetwork:
    topology = topology_of(network, demands)
    return LossNetwork.of(
        dict(zip(topology.link_names, topology.links.values(), strict=True)),
        {route.name: (route.load, dict.fromkeys(route.links, 1)) for route in topology.routes},
        topology.warnings,
    )


def _from_mapping(data: Any, label: str) -> LossNetwork:
    data = record(data, label, ["links", "routes"])
    links = {
        name: _CAPACITY.check(capacity, f"{label}: links.{name}")
        for name, capacity in entries(data["links"], f"{label}: links").items()
    }
    routes = entries(data["routes"], f"{label}: routes")
    if len(routes) > MAX_ROUTES:
        raise InputError(f"{label}: past the limit of {MAX_ROUTES:,} routes")
    number = {name: i for i, name in enumerate(links)}
    return LossNetwork.of(
        links, {name: _route(r, f"{label}: routes.{name}", number) for name, r in routes.items()}
    )


def _route(route: Any, where: str, number: dict[str, int]) -> tuple[float, dict[int, int]]:
    route = record(route, where, ["links"], ["load", "bandwidth"])
    links = route["links"]
    if isinstance(links, list) and links:
        bandwidth = _UNITS.check(route.get("bandwidth", 1), f"{where}.bandwidth")
        if len(set(map(str, links))) < len(links):
            raise InputError(f"{where}.links: a link is repeated; map it to the units it takes")
        links = dict.fromkeys(map(str, links), bandwidth)
    elif not isinstance(links, dict) or not links:
        raise InputError(f"{where}.links: expected a list of links, or a mapping to their units")
    elif "bandwidth" in route:
        raise InputError(f"{where}: give either `bandwidth` or the units of each link, not both")
    for name in (name for name in links if name not in number):
        raise InputError(f"{where}.links: there is no link {name!r}; {nearest(name, number)}")
    use = {number[name]: _UNITS.check(n, f"{where}.links.{name}") for name, n in links.items()}
    return _LOAD.check(route.get("load", 1.0), f"{where}.load"), use
