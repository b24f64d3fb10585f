"""What `gridtoll check` says about a valid study."""

from ...scenarios.phrases import counted
from ...scenarios.study import Study
from .summary import notes


def check_report(study: Study) -> str:
    model = study.model()
    grid = model.grid
    sizes = {
        "bus": grid.n_buses,
        "branch": grid.n_branches,
        "generator": len(grid.unit_bus),
        "load": len(grid.load_bus),
        "period": len(model.periods),
    }
    lines = [
        f"{model.settings.name}: no problems.",
        ", ".join(counted(count, noun) for noun, count in sizes.items()),
    ]
    return "\n".join(
        [*lines, *notes("Assumed", model.assumptions), *notes("Warnings", model.warnings)]
    )
