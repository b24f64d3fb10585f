"""InfraFair's control workbook: the options that lie beside its case."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....kernels.arrays import Floats
from ...impact import Impact
from ...phrases import a_few, shortened
from ...problems import Findings, InputError, Problem
from ...tables import folded, read_table
from ...tables.numbers import parse_number
from ..draft import Draft
from .sheet import Sheet

_USUAL_NAME = "infrafair_control_inputs"
_IF_UNRELATED = "If that is another case's, put that case's name in front of its name."
_METHODS = {1: "tracing", 2: "used-capacity"}
# These choose which of InfraFair's tables are written, or matter only beside another option.
_NO_EFFECT = re.compile(
    r".*_results|asset_types|length_per_reactance.*|utilization_threshold.*|.*socialized.*"
    r"|cost_of_unused_capacity"
)


@dataclass
class Control:
    """Options by their folded name, each with its name as written, its value and its row."""

    file: str = ""
    options: dict[str, tuple[str, str, int]] = field(default_factory=dict)
    _used: set[str] = field(default_factory=set)

    def text(self, name: str) -> str:
        self._used.add(folded(name))
        return self.options.get(folded(name), ("", "", 0))[1]

    def number(self, name: str, default: float, most: float = np.inf) -> float:
        value = parse_number(text, ".") if (text := self.text(name)) else default
        if value is None or not 0 <= value <= most or np.isinf(value):
            bounds = f"from 0 to {most:g}" if most < np.inf else "of 0 or more"
            raise self.fault(name, f"Give a number {bounds}.")
        return value

    def fault(self, name: str, remedy: str) -> InputError:
        cause = f"{name} cannot be '{shortened(self.text(name))}'"
        return InputError(Problem(self.file, cause, remedy, self.options[folded(name)][2]))

    def snapshots(self, in_case: int, draft: Draft) -> int:
        count = self.number("Number of Snapshots", in_case)
        if count not in range(1, in_case + 1):
            raise self.fault("Number of Snapshots", f"The case has {in_case}. {_IF_UNRELATED}")
        if count < in_case:
            draft.warn(
                f"{in_case - count:g} of its {in_case} snapshots go unpriced, as {self.file} asks "
                f"for the first {count:g} only. {_IF_UNRELATED}",
                Impact.TOTALS,
            )
        return int(count)

    def weights(self, count: int) -> Floats:
        """Return the hours that each snapshot stands for."""
        text = self.text("Snapshots Weights")
        if text.lower() in ("", "equal"):
            return np.full(count, 8760 / count)
        try:
            hours = {int(k): float(v) for k, v in (part.split(":") for part in text.split(","))}
            weights = np.array([hours[k + 1] for k in range(count)])
        except (ValueError, KeyError):
            weights = np.zeros(count)
        if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
            remedy = f"Write Equal, or the hours of all {count} snapshots, as in 1:1000,2:7760."
            raise self.fault("Snapshots Weights", remedy)
        return weights

    def add_settings(self, draft: Draft) -> None:
        """Call this last: it names every option that nothing has read."""
        demand = self.number("Demand Cost Responsibility (%)", 50, 100)
        generation = self.number("Generation Cost Responsibility (%)", 100 - demand, 100)
        option = self.number("Cost Allocation Option", 1, 4)
        if self.options:
            draft.settings["allocation.generation_share"] = generation / 100
            draft.settings["allocation.methods"] = [_METHODS.get(int(option), "tracing")]

        def lack(name: str, is_set: bool, instead: str) -> None:
            if is_set:
                draft.leave_out(f"an option of {self.file}", [name], instead, Impact.SOME_CHARGES)

        name = "Demand Cost Responsibility (%)"
        lack(name, abs(demand + generation - 100) > 1e-9, "Demand pays what generation does not.")
        lack(f"Cost Allocation Option {option:g}", option not in _METHODS, "Option 1 is used.")
        lack(
            "Cost of Unused Capacity",
            option == 2,
            "That cost is charged as the residual, by energy.",
        )
        for side, share in ("Generation", generation), ("Demand", 100 - generation):
            name = f"{side} Losses Responsibility (%)"
            differs = self.number(name, share, 100) != share
            lack(name, differs, "The two sides share losses as they share costs.")
        others = [
            written
            for key, (written, value, _) in self.options.items()
            if key not in self._used and not _NO_EFFECT.fullmatch(key) and value not in ("", "0")
        ]
        draft.leave_out(f"options of {self.file}", others)


def _controls_of(case: Path) -> list[Path]:
    """Prefer one named after the case, then the usual name; never one named after another case."""
    beside = {
        path: folded(path.stem)
        for path in sorted(case.parent.iterdir())
        if path.suffix.lower() in (".xlsx", ".xlsm", ".csv")
        and not path.name.startswith(("~$", "."))  # Excel's lock file
        and path != case
    }
    controls = {path: name for path, name in beside.items() if "control_inputs" in name}
    own = folded(case.stem)
    cases = [own, *(name for path, name in beside.items() if path not in controls)]

    def named_after(name: str) -> str:
        fitting = (stem for stem in cases if name.startswith(f"{stem}_") and name != _USUAL_NAME)
        return max(fitting, key=len, default="")

    return (
        [path for path, name in controls.items() if named_after(name) == own]
        or [path for path, name in controls.items() if name == _USUAL_NAME]
        or [path for path, name in controls.items() if not named_after(name)]
    )


def read_control(case: Path, draft: Draft, findings: Findings) -> Control:
    found = _controls_of(case)
    if not found:
        draft.assume(
            "no 'InfraFair control inputs.xlsx' lies beside it, so the snapshots weigh the same "
            "and there is no voltage threshold"
        )
        return Control()
    if len(found) > 1:
        cause = f"Several control workbooks lie beside it ({a_few([p.name for p in found])})"
        remedy = f"Keep one, or name this case's '{case.stem} control inputs.xlsx'."
        raise InputError(Problem(case.name, cause, remedy))
    draft.paths += found
    sheet = Sheet(read_table(found[0], findings), findings)
    names, values = sheet.texts("Inputs", "").tolist(), sheet.texts("Values", "").tolist()
    if not (sheet.has("Inputs") and sheet.has("Values")):
        cause = "The file is not InfraFair's control workbook"
        remedy = "Give it the columns Inputs and Values, or rename it."
        raise InputError(Problem(found[0].name, cause, remedy))
    draft.assume(f"the options of {found[0].name} apply, unless the study sets its own")
    rows = zip(names, values, sheet.table.rows.tolist(), strict=True)
    return Control(found[0].name, {folded(row[0]): row for row in rows if row[0]})
