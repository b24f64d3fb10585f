"""casadi's IPOPT, set up for a run of similar problems: silent, on one thread, warm if it can."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..signals import stops_deferred

_QUIET: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    # Approximate minimum degree. Left to choose, MUMPS may call METIS 4, which is not free to use.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "nlp_scaling_method": "none",
    # The `slack` rule divides by a few kW, so the limits are met exactly and the solve is tight.
    "bound_relax_factor": 0.0,
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "compl_inf_tol": 1e-12,  # so that the barrier does not outweigh the tie term
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_iter": 5,
}
_COLD: dict[str, Any] = {"max_iter": 500}
_WARM: dict[str, Any] = {
    "max_iter": 100,
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
}
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_CUT_SHORT = ("User_Requested_Stop", "NonIpopt_Exception_Thrown", "Insufficient_Memory")
_one_thread = threading.RLock()


@contextmanager
def casadi_alone() -> Iterator[None]:
    """Use casadi, which is not safe for threads, and takes Ctrl-C for a failure to converge."""
    with _one_thread, stops_deferred():
        yield


@dataclass(frozen=True)
class Bounds:
    """What changes from one problem to the next."""

    lower: Floats  # (variable,)
    upper: Floats
    row_lower: Floats  # (constraint,)
    row_upper: Floats
    parameters: Floats


@dataclass(frozen=True)
class Optimum:
    values: Floats  # (variable,)
    bound_multipliers: Floats  # positive at an upper bound, negative at a lower one
    row_multipliers: Floats  # (constraint,) likewise


class Ipopt:
    """A nonlinear program for IPOPT, which is differentiated once and solved many times."""

    def __init__(self, variables: Any, parameters: Any, objective: Any, rows: Any):
        import casadi

        program = {"x": variables, "p": parameters, "f": objective, "g": rows}
        self._cold = casadi.nlpsol("cold", "ipopt", program, _QUIET | {"ipopt": _OPTIONS | _COLD})
        # IPOPT's options are fixed when it is built, so a twin shares the derivatives.
        shared = {
            name: self._cold.get_function(f"nlp_{function}")
            for name, function in [("grad_f", "grad_f"), ("jac_g", "jac_g"), ("hess_lag", "hess_l")]
        }
        self._warm = casadi.nlpsol(
            "warm", "ipopt", program, _QUIET | shared | {"ipopt": _OPTIONS | _WARM}
        )

    def solve(self, bounds: Bounds, start: Floats, near: Optimum | None) -> Optimum | None:
        """Solve from `near` and, failing that, from `start`. Return None if neither converges."""
        if near is not None:
            guess = {"lam_x0": near.bound_multipliers, "lam_g0": near.row_multipliers}
            optimum = _run(self._warm, bounds, near.values, guess)
            if optimum is not None:
                return optimum
        return _run(self._cold, bounds, start, {})


def _run(solver: Any, bounds: Bounds, start: Floats, guess: dict[str, Floats]) -> Optimum | None:
    if (bounds.lower > bounds.upper).any() or (bounds.row_lower > bounds.row_upper).any():
        return None
    with casadi_alone(), _blas().limit(limits=1):
        found = solver(
            x0=np.clip(start, bounds.lower, bounds.upper),
            p=bounds.parameters,
            lbx=bounds.lower,
            ubx=bounds.upper,
            lbg=bounds.row_lower,
            ubg=bounds.row_upper,
            **guess,
        )
        status = solver.stats()["return_status"]
        optimum = Optimum(*(found[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
    if status in _CUT_SHORT:  # which says nothing of the network, so DC must not stand in
        raise RuntimeError(f"the AC solver was cut short ({status})")
    return optimum if status in _CONVERGED else None


@cache
def _blas() -> Any:
    """Return a handle on the thread pools, casadi's own renamed OpenBLAS among them."""
    import threadpoolctl

    class CasadiBlas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
        filename_prefixes = ("libcasadi-tp-openblas",)

    threadpoolctl.register(CasadiBlas)
    return threadpoolctl.ThreadpoolController()
