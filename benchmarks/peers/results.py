"""The figures of a comparison, and their Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

WORKS = ("dispatch", "outages", "tracing")
STAGES = {
    "dispatch": ("dispatch",),
    "outages": ("outages", "tracing"),
}  # gridtoll's, and their works
# The pipeline's stages that are timed as each of those.
TIMED = {
    "dispatch": ("dispatch",),
    "outages": (
        *("tracing", "outages", "outage-impacts", "claim-matrix"),
        *("reserve-charges", "margin-prices", "usage-charges"),
    ),
}
CORES = 2

METHOD = f"""\
gridtoll runs its whole year, with default methods and the thermal LRIC. Its time per period is that
of a stage's tasks, with their reading, storing and merging. The outages and the tracing share
stages, so all of their time stands against each. Its year is the wall time on {CORES} workers, from
launch to report.

The others run as many periods, from eight days spread over the year, as fit their time. Each is
charged the CPU time on one thread for each further period of its fastest batch, and not for its
set-up. Their year is extrapolated: the three works added, times the periods, over {CORES}, as
if they used {CORES} cores without loss. Periods that repeat the one before count for neither side.

gridtoll does more than they do. Its dispatch also solves the unconstrained system, applies the tie
rule and shares out the congestion cost, and its outages also give each user's charges.

The gap between two answers is over the largest value: in each period's cost, in each branch's peak
flow, and in the MW traced from each branch to each bus on either side."""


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
    buses: int = 0
    year_periods: int = 0
    ms: dict[str, float] = field(default_factory=dict)  # gridtoll's, by stage
    peers: list[PeerResult] = field(default_factory=list)
    year_seconds: float = 0.0
    note: str = ""  # what could not be run

    def fastest(self, works: Sequence[str], packaged: bool) -> tuple[str, float] | None:
        """Return the fastest for each work and their ms, added, even if an answer differs."""
        best = []
        for work in works:
            timed = [
                (peer.ms, peer.peer + ("" if peer.agrees else " (disagrees)"))
                for peer in self.peers
                if (peer.work, peer.is_packaged) == (work, packaged) and peer.ms is not None
            ]
            if not timed:
                return None
            best.append(min(timed))
        return " + ".join(name for _, name in best), sum(ms for ms, _ in best)


def markdown(systems: Sequence[SystemResult]) -> str:
    times = ["system", "work", "tool", "ms per period", "periods timed", "answers"]
    ratios = ["system", "work", "gridtoll", "against", "theirs", "times faster"]
    parts = [
        _table(times, (row for system in systems for row in _times(system))),
        _table(ratios, (row for system in systems for row in _speed_ups(system))),
        *(f"{system.name}: {system.note}" for system in systems if system.note),
        METHOD,
    ]
    return "\n\n".join(parts)


def _times(system: SystemResult) -> Iterator[list[str]]:
    for stage, own in system.ms.items():
        works, year = STAGES[stage], f"{system.year_periods:,}"
        yield [system.name, " and ".join(works), "gridtoll", _figure(own), f"all {year}", ""]
        for peer in (peer for peer in system.peers if peer.work in works):
            if peer.ms is None:
                yield [system.name, peer.work, peer.peer, "", "", peer.note]
                continue
            gap = "not comparable" if peer.gap is None else f"gap {peer.gap:.0e}"
            verdict = f"{'agree' if peer.agrees else '**disagree**'} ({gap})"
            figures = _figure(peer.ms), f"{peer.periods:,} of {year}"
            notes = "; ".join(filter(None, [verdict, peer.note]))
            yield [system.name, peer.work, peer.peer, *figures, notes]


def _speed_ups(system: SystemResult) -> Iterator[list[str]]:
    def row(work: str, own: float, against: str, theirs: float, unit: str) -> list[str]:
        times = f"{_figure(own)} {unit}", against, f"{_figure(theirs)} {unit}"
        return [system.name, work, *times, _figure(theirs / own)]

    for packaged in (False, True):
        for stage, own in system.ms.items():
            if best := system.fastest(STAGES[stage], packaged):
                yield row(" and ".join(STAGES[stage]), own, *best, "ms")
        if best := system.fastest(WORKS, packaged):
            seconds = best[1] / 1e3 * system.year_periods / CORES
            yield row("year", system.year_seconds, f"{best[0]}, extrapolated", seconds, "s")


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
