"""What is wrong with an input, or was assumed about it, as records that print together."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from .impact import Impact


@dataclass(frozen=True)
class Problem:
    """A fault in the input: where it is, what it is and what to do about it."""

    file: str
    cause: str
    remedy: str
    row: int | None = None  # the line or sheet row as an editor shows it, from 1
    column: str | None = None
    key: str | None = None  # a setting

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.row:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column '{self.column}'")
        if self.key is not None:
            place.append(f"key '{self.key}'")
        text = f"{self.cause.rstrip('.')}. {self.remedy}".strip()
        return f"{', '.join(place)}: {text}" if place else text


class InputError(ValueError):
    """Bad input. `problems` lists everything that was found; the command line exits with 2."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass
class Findings:
    """Collects problems, warnings and assumptions, so that all are reported at once."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def warn(self, text: str, impact: Impact) -> None:
        self.warnings.append(impact.of(text))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)


@contextmanager
def collecting(findings: Findings) -> Iterator[None]:
    """Record the problems that a step raises, so that the next steps still get their turn."""
    try:
        yield
    except InputError as error:
        findings.problems.extend(error.problems)
