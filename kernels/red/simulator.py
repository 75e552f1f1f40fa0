"""One run of the packet simulator of section 3.4.5.

Everything is timed at the queue: a source's clock is shifted by its forward delay, so a packet
arrives as it is sent, and word of its fate comes back a whole round trip later. That fate is known
on arrival, so a source's next packet can be worked out from the feedback that is on its way. Each
packet then costs one event, in a heap that holds only the sources.
"""

import math
from typing import Any

import numpy as np

from ..jit import inline, jit
from .drop import drop, drop_in
from .equilibrium import round_trip

# The rows of `paths`, and the entries of `totals`: the queue's area over each half of the steady
# window, the busy time, the packets lost, and then the packets offered by each population.
QUEUE, AVERAGE, RATE = range(3)
EARLY, LATE, BUSY, LOST, OFFERED = range(5)

SOURCE = np.dtype(
    [("window", "f8"), ("rtt", "f8"), ("population", "i8"), ("head", "i8"), ("tail", "i8")]
)
FEEDBACK = np.dtype([("time", "f8"), ("rtt", "f8"), ("next", "i4"), ("lost", "?")], align=True)
PACKET = np.dtype([("leaves", "f8"), ("inside", "i8")])
_NONE = -1


@inline
def _sift(times: np.ndarray, owners: np.ndarray, place: int, time: float, owner: int) -> None:
    """Put an entry at `place` in the heap, or below it. The entry past the last is infinite."""
    while 2 * place + 1 < len(owners):
        child = 2 * place + 1 + int(times[2 * place + 2] < times[2 * place + 1])
        if times[child] >= time:
            break
        times[place], owners[place] = times[child], owners[child]
        place = child
    times[place], owners[place] = time, owner


@inline
def _next_poisson(profile: np.ndarray, piece: int, time: float, work: float) -> tuple[float, int]:
    while piece + 1 < len(profile):
        room = (profile[piece + 1, 0] - time) * profile[piece, 1]
        if work < room:
            break
        work, piece, time = work - room, piece + 1, profile[piece + 1, 0]
    return time + work / profile[piece, 1], piece


@inline
def _service(point: Any, rng: np.random.Generator) -> float:
    scv = point.packet_scv
    return (scv * rng.standard_gamma(1 / scv) if scv > 1e-30 else 1.0) / point.service_rate


@inline
def _overlap(begin: float, end: float, low: float, high: float) -> float:
    return max(min(end, high) - max(begin, low), 0.0)


@inline
def _averaged(point: Any, full_red: bool, average: float, queue: int, idle: float) -> float:
    if full_red and queue == 0:
        return average * (1 - point.weight) ** (idle * point.service_rate)
    return average + point.weight * (queue - average)


@inline
def _spaced(p: float, counter: int) -> tuple[float, int]:
    """Full RED's drop probability, which rises with the packets since the last drop."""
    if p <= 0:
        return 0.0, -1
    counter += 1
    return (p / (1 - counter * p) if (counter + 1) * p < 1 else 1.0), counter


@jit
def run(
    points: np.ndarray,
    populations: np.ndarray,
    profile: np.ndarray,
    start: Any,
    full_red: bool,
    warm_up: float,
    times: np.ndarray,
    scratch: Any,
    rng: np.random.Generator,
    paths: np.ndarray,
    totals: np.ndarray,
) -> bool:
    """Add to `paths` (whose RATE row gets changes) and `totals`. False if `scratch` is too small.

    `start` is (queue, In queue, windows, each population's loss before time 0). `scratch` is
    (sources, feedback, packets), the last a ring whose size is a power of two.
    """
    point, horizon = points[0], times[-1]
    average, average_in, windows, early_loss = start
    sources, feedback, packets = scratch
    mask, middle, per_time = len(packets) - 1, (warm_up + horizon) / 2, (len(times) - 1) / horizon
    lagged = 1.0 if point.delayed else 0.0

    first = last = queue_in = 0  # the queue is packets[first:last]
    free_at = idle_from = idle_from_in = 0.0
    for _ in range(int(average + rng.random())):
        if last > mask:
            return False
        begins, free_at = free_at, free_at + _service(point, rng)
        inside = int(rng.random() * average < average_in)
        packets[last].leaves, packets[last].inside = free_at, inside
        last, queue_in = last + 1, queue_in + inside
        totals[EARLY] += _overlap(0.0, free_at, warm_up, middle)
        totals[LATE] += _overlap(0.0, free_at, middle, horizon)
        totals[BUSY] += _overlap(begins, free_at, warm_up, horizon)

    due, owners = np.full(len(sources) + 1, np.inf), np.arange(len(sources))
    end, owner = horizon, 0
    for i in range(len(populations) if point.tcp else 0):
        rtt, window = round_trip(point, populations[i], average), max(windows[i], 1.0)
        paths[RATE, 0] += populations[i].sources * window / rtt
        end = max(end, horizon + lagged * populations[i].rtt / 2)
        for _ in range(int(populations[i].sources)):
            source = sources[owner]
            source.window, source.rtt, source.population, source.head = window, rtt, i, _NONE
            due[owner] = rtt * (rng.random() / window - lagged / 2)
            owner += 1
    for place in range(len(sources) // 2 - 1, -1, -1):
        _sift(due, owners, place, due[place], owners[place])
    piece = 0
    if not point.tcp:
        due[0], piece = _next_poisson(profile, 0, 0.0, rng.standard_exponential())

    sample, spare, used, counter, counter_in = 0, _NONE, 0, -1, -1
    while True:
        time = due[0]
        # Departures and samples up to this arrival, in their order.
        while True:
            sampling = sample < len(times) and times[sample] < time
            until = times[sample] if sampling else time
            while first < last and packets[first & mask].leaves <= until:
                packet = packets[first & mask]
                first, queue_in, idle_from = first + 1, queue_in - packet.inside, packet.leaves
                if packet.inside:
                    idle_from_in = packet.leaves
            if not sampling:
                break
            paths[QUEUE, sample], paths[AVERAGE, sample] = last - first, average
            sample += 1
        if time > end:
            return True

        i = sources[owners[0]].population if point.tcp else 0
        wait = 0.0
        if time < 0:  # in flight at the start: only its feedback is still to come
            lost = rng.random() < early_loss[i]
            wait = average / point.service_rate
        else:
            queue = last - first
            average = _averaged(point, full_red, average, queue, time - idle_from)
            idle_from = time  # an idle spell is corrected for only once
            inside = int(point.rio and rng.random() < populations[i].in_share)
            if inside:
                average_in = _averaged(point, full_red, average_in, queue_in, time - idle_from_in)
                idle_from_in = time
                p = drop_in(point, average_in, 0.0)[0]
            else:
                p = drop(point, average, 0.0)[0]
            count = counter_in if inside else counter
            if full_red:
                p, count = _spaced(p, count)
            lost = queue >= point.buffer or (p > 0 and rng.random() < p)
            if inside:
                counter_in = 0 if lost else count
            else:
                counter = 0 if lost else count

            if not lost:
                if queue > mask:
                    return False
                begins = max(free_at, time)
                free_at = begins + _service(point, rng)
                packets[last & mask].leaves, packets[last & mask].inside = free_at, inside
                last, queue_in = last + 1, queue_in + inside
                if free_at > warm_up:
                    totals[EARLY] += _overlap(time, free_at, warm_up, middle)
                    totals[LATE] += _overlap(time, free_at, middle, horizon)
                    totals[BUSY] += _overlap(begins, free_at, warm_up, horizon)
            if warm_up <= time < horizon:
                totals[LOST] += lost
                totals[OFFERED + i] += 1
            wait = max(free_at - time, 0.0)

        if not point.tcp:
            due[0], piece = _next_poisson(profile, piece, time, rng.standard_exponential())
            continue

        # Post this packet's feedback, at the end of its source's list.
        source, base = sources[owners[0]], populations[i].rtt
        if spare != _NONE:
            new, spare = spare, feedback[spare].next
        elif used < len(feedback):
            new, used = used, used + 1
        else:
            return False
        word = feedback[new]
        word.rtt = base + wait if point.queue_delay else base
        word.time, word.lost, word.next = time + lagged * word.rtt, lost, _NONE
        if source.head == _NONE:
            source.head = new
        else:
            feedback[source.tail].next = new
        source.tail = new

        # The next packet goes when a whole one has flowed, at a rate that each feedback changes.
        missing, rate = 1.0, source.window / source.rtt
        while source.head != _NONE and (feedback[source.head].time - time) * rate <= missing:
            heard = source.head
            word = feedback[heard]
            missing, time = missing - (word.time - time) * rate, word.time
            window = source.window
            source.window = max(window / 2, 1.0) if word.lost else window + 1 / window
            source.rtt, source.head = word.rtt, word.next
            word.next, spare = spare, heard
            before, rate = rate, source.window / source.rtt
            at = (time - lagged * base / 2) * per_time
            if at < len(times) - 1:
                paths[RATE, max(math.ceil(at), 1)] += rate - before
        _sift(due, owners, 0, time + missing / rate, owners[0])
