"""The electrical model, DC or AC, by which the stages analyse solved flows."""

from ...scenarios.system import System
from .ac import AcPhysics
from .dc import DcPhysics
from .interface import Analysis, Physics

__all__ = ["Analysis", "Physics", "physics_of"]


def physics_of(system: System, analysis: Analysis) -> Physics:
    if system.ac is None:
        return DcPhysics(system, analysis)
    return AcPhysics(system, analysis, system.ac)
