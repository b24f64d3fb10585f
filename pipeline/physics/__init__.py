"""The electrical model, DC or AC, behind the one interface that the stages use."""

from ...scenarios.model import Model
from .ac import AcPhysics
from .dc import DcPhysics
from .interface import Physics

__all__ = ["Physics", "physics_of"]


def physics_of(model: Model) -> Physics:
    return AcPhysics(model) if model.settings.dispatch.model == "ac" else DcPhysics(model)
