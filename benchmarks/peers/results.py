"""The figures of a comparison, and their Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

WORKS = ("dispatch", "outages", "tracing")
CORES = 2

# On the target system, gridtoll is to be at least so many times faster.
TARGET_SYSTEM = "case1354"
SPEED_UPS = {"dispatch": 200, "outages": 300, "tracing": 1000, "year": 250}
SPEED_UP_ON_NUMPY = 15
# And these are to stay under.
ECONOMIC_FACTOR = 2
CASE2869_FACTOR = 4
ACTIVSG2000_SECONDS = 180

METHOD = f"""\
Times per period are CPU time on one thread. gridtoll runs blocks of its year from each season, and
each peer as many periods, spread over those blocks, as fit its time. A peer is charged for each
further period of its fastest batch, and not for its set-up. Periods that repeat the one before
count for neither side.

gridtoll does more than the peers. Its dispatch also solves the unconstrained system, applies the
tie rule and shares out the congestion cost, and its outages also give the reserve sums.

The gap between two answers is over the largest value: in each period's cost, in each branch's peak
flow, and in the MW traced from each branch to each bus on either side.

A year is the wall time of `gridtoll run` on {CORES} workers, from launch to report, with default
methods and the thermal LRIC. Against it stand the fastest packaged peers of the three works, added,
scaled to the year and divided by {CORES}, as if they used {CORES} cores without loss."""


@dataclass(frozen=True)
class PeerResult:
    work: str
    peer: str
    is_packaged: bool
    ms: float | None = None  # None if there is no figure; the note then says why
    periods: int = 0
    gap: float | None = None  # None if the answer has another shape or is not finite
    agrees: bool = False
    note: str = ""


@dataclass
class SystemResult:
    name: str
    periods: int = 0  # that gridtoll's kernels were timed on
    year_periods: int = 0
    ms: dict[str, float] = field(default_factory=dict)  # gridtoll's, by work
    peaks_ms: float | None = None  # its outages without the reserve sums, as the peers do them
    peers: list[PeerResult] = field(default_factory=list)
    year_seconds: float | None = None
    economic_year_seconds: float | None = None
    note: str = ""  # what could not be run

    def fastest(self, work: str, packaged: bool = True) -> tuple[str, float] | None:
        """Return the fastest peer and its ms, even if its answer differs: the harder test."""
        timed = [
            (peer.peer + ("" if peer.agrees else " (disagrees)"), peer.ms)
            for peer in self.peers
            if (peer.work, peer.is_packaged) == (work, packaged) and peer.ms is not None
        ]
        return min(timed, key=lambda pair: pair[1], default=None)


def markdown(systems: Sequence[SystemResult]) -> str:
    times = ["system", "work", "tool", "ms per period", "periods", "times gridtoll's", "answers"]
    ratios = ["system", "work", "against", "result", "target", "met"]
    parts = [
        _table(times, (row for system in systems for row in _times(system))),
        _table(ratios, [*(row for s in systems for row in _speed_ups(s)), *_limits(systems)]),
        *(f"{system.name}: {system.note}" for system in systems if system.note),
        METHOD,
    ]
    return "\n\n".join(parts)


def _times(system: SystemResult) -> Iterator[list[str]]:
    for work, own in system.ms.items():
        share = f"of {system.year_periods:,}"
        yield [system.name, work, "gridtoll", _figure(own), f"{system.periods:,} {share}", "", ""]
        for peer in (peer for peer in system.peers if peer.work == work):
            if peer.ms is None:
                yield [system.name, work, peer.peer, "", "", "", peer.note]
                continue
            gap = "not comparable" if peer.gap is None else f"gap {peer.gap:.0e}"
            verdict = f"{'agree' if peer.agrees else '**disagree**'} ({gap})"
            figures = _figure(peer.ms), f"{peer.periods:,} {share}", _figure(peer.ms / own)
            yield [
                system.name,
                work,
                peer.peer,
                *figures,
                "; ".join(filter(None, [verdict, peer.note])),
            ]


def _speed_ups(system: SystemResult) -> Iterator[list[str]]:
    def row(work: str, against: str, ratio: float, target: int) -> list[str]:
        judged = [f"{target:,} or more", _met(ratio >= target)]
        cells = [system.name, work, against, f"{_figure(ratio)} times faster"]
        return cells + (judged if system.name == TARGET_SYSTEM else ["", ""])

    for work, own in system.ms.items():
        for packaged, target in ((True, SPEED_UPS[work]), (False, SPEED_UP_ON_NUMPY)):
            if best := system.fastest(work, packaged):
                yield row(work, best[0], best[1] / own, target)
                if work == "outages" and system.peaks_ms:
                    alone = f"peaks alone, {_figure(system.peaks_ms)} ms"
                    yield row(alone, best[0], best[1] / system.peaks_ms, target)
    if system.year_seconds is None:
        return
    work = f"year, {_figure(system.year_seconds)} s"
    peers = [best for name in WORKS if (best := system.fastest(name))]
    if len(peers) < len(WORKS):
        yield [system.name, work, "not every work has a timed peer", "", "", ""]
        return
    seconds = sum(ms for _, ms in peers) / 1e3 * system.year_periods / CORES
    against = f"{' + '.join(name for name, _ in peers)}: {_figure(seconds)} s"
    yield row(work, against, seconds / system.year_seconds, SPEED_UPS["year"])


def _limits(systems: Sequence[SystemResult]) -> Iterator[list[str]]:
    def row(system: str, work: str, against: str, value: float, limit: int, unit: str) -> list[str]:
        result, target = f"{_figure(value)} {unit}", f"{limit} or less"
        return [system, work, against, result, target, _met(value <= limit)]

    year = {system.name: system.year_seconds for system in systems if system.year_seconds}
    for system in systems:
        if (seconds := system.economic_year_seconds) and system.year_seconds:
            work, ratio = (
                f"year with both LRICs, {_figure(seconds)} s",
                seconds / system.year_seconds,
            )
            yield row(system.name, work, "its year", ratio, ECONOMIC_FACTOR, "times as long")
    if "case2869" in year and TARGET_SYSTEM in year:
        ratio = year["case2869"] / year[TARGET_SYSTEM]
        yield row("case2869", "year", TARGET_SYSTEM, ratio, CASE2869_FACTOR, "times as long")
    if "activsg2000" in year:
        yield row("activsg2000", "year", "", year["activsg2000"], ACTIVSG2000_SECONDS, "s")


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _met(is_met: bool) -> str:
    return "yes" if is_met else "**no**"
