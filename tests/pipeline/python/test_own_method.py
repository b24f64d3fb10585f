"""A user's own `Method`: its charges, its fingerprint, workers, and results that never run it."""

import pickle
import subprocess
import sys
import types

import numpy as np
import pytest

import gridtoll
from gridtoll import AnnualSum, Claim, InputError, Method
from gridtoll.scenarios import own_methods
from support.in_process import gridtoll as command
from support.places import EXAMPLES

HOME = EXAMPLES / "worked-example"
SCRIPT = """
import sys
import numpy as np
import gridtoll
from helpers import share

WHILE_FLOWING = gridtoll.AnnualSum(
    "while_flowing",
    lambda batch: np.abs(batch.branch_flow())[:, :, None] * batch.payer_mw()[:, None, :],
    by_payer=True,
)

def allocate(inputs, ledger):
    ledger.by_claims(share(), {"usage": inputs.claims[WHILE_FLOWING]})
    ledger.by_energy(1 - share())

mine = gridtoll.Method("mine", "Pay {as} the branch flows.", allocate, (WHILE_FLOWING,))
study = gridtoll.Study(sys.argv[1], {"allocation.methods": [mine, "tracing"], "lric.triggers": []})
open("helpers.py", "w").write("raise SystemExit")  # the workers must not import it again
gridtoll.run(study, "results", workers=1)
"""


@pytest.fixture(scope="module")
def study():
    return gridtoll.Study(HOME, {"lric.triggers": []})


def using(study, *methods):
    return study.with_settings({"allocation.methods": list(methods)})


def totals(results, method):
    return results.charges[results.charges.method == method].total.to_numpy()


def test_a_script_s_method_runs_on_workers_and_its_results_stand_without_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helpers.py").write_text("def share():\n    return 0.75\n")
    ended = subprocess.run(
        [sys.executable, "script.py", HOME], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr

    results = gridtoll.Results(tmp_path / "results")
    data, cost = results.dataset, results.branches.annual_cost.to_numpy()
    claim = np.einsum("t,tb,tu->bu", data["weight"], abs(data["flow"]), data["output"].clip(0))
    expected = 0.5 * 0.75 * cost @ (claim / claim.sum(axis=1, keepdims=True))
    usage = results.charges.query("method == 'mine'").usage
    np.testing.assert_allclose(usage[: len(expected)], expected)
    assert results.manifest["settings"]["allocation"]["methods"] == ["mine", "tracing"]

    why = results.explain("G1")
    assert "Pay {as} the branch flows" in " ".join(why.text().split())
    by_period = why.periods.groupby("method").total.sum()
    np.testing.assert_allclose(by_period, why.charges.set_index("method").total[by_period.index])
    (tmp_path / "results" / "report.html").unlink()
    assert command("report", tmp_path / "results").status == 0
    assert "Pay {as} the branch flows" in (tmp_path / "results" / "report.html").read_text("utf-8")


def test_without_the_matrix_an_own_method_charges_and_explains_the_same(study):
    def allocate(inputs, ledger):
        ledger.by_usage(0.5, "outage")
        ledger.by_claims(0.3, {"outage": inputs.claims[Claim.MARGIN]})
        ledger.by_claims(0.2, {"uncertainty": inputs.claims[Claim.UNCERTAINTY]})

    own = using(study, Method("mine", "", allocate, (Claim.MARGIN, Claim.UNCERTAINTY)))
    held, without = (
        gridtoll.run(own.with_settings({"store.charge_matrix": kept}), out=None, workers=0)
        for kept in (True, False)
    )
    np.testing.assert_allclose(totals(without, "mine"), totals(held, "mine"))
    why = without.explain("G6")
    np.testing.assert_allclose(why.periods.total, held.explain("G6").periods.total)
    assert why.periods.total.sum() == pytest.approx(why.charges.total.sum())


def test_an_own_method_can_repeat_a_built_in_one_and_is_never_run_by_results(study):
    calls = []
    seen = AnnualSum(
        "seen",
        lambda b: calls.append(1) or b.branch_flow()[:, :, None] ** 2 * b.payer_mw()[:, None],
        True,
    )

    def allocate(inputs, ledger):
        calls.append(list(inputs.branches))
        inputs.peak_mw[:] = 0  # which must not reach the other methods
        ledger.by_usage(inputs.usage_share)
        ledger.by_claims(1 - inputs.usage_share, {"outage": inputs.claims[Claim.OUTAGE]})

    def by_seen(inputs, ledger):
        ledger.by_claims(0.5, {"outage": inputs.claims[seen]})
        ledger.by_usage(0.5, "uncertainty")

    own = Method("Copy", "", allocate, (Claim.OUTAGE,)), Method("seen", "", by_seen, (seen,))
    results = gridtoll.run(using(study, *own, "reserve-outages", "margin"), out=None, workers=0)
    np.testing.assert_allclose(totals(results, "Copy"), totals(results, "reserve-outages"))
    alone = gridtoll.run(using(study, "margin"), out=None, workers=0)
    np.testing.assert_allclose(totals(results, "margin"), totals(alone, "margin"))
    assert calls[-1] == list(range(len(study.network.branches)))
    calls.clear()
    why = results.explain("D4")
    by_period = why.periods.groupby("method").total.sum()
    np.testing.assert_allclose(by_period, why.charges.set_index("method").total[by_period.index])
    assert set(why.outages.method) >= {"Copy"}
    assert results.dataset["charge"].sum() == pytest.approx(4 * results.summary["network_cost"])
    assert not calls


def defined(source, **names):
    """Return a method whose function has no file, as at a prompt."""
    exec(source, names := {"__name__": "__main__", "np": np, **names})
    return Method("mine", "Mine.", names["allocate"]), names


def test_a_changed_value_repeats_the_allocation_and_not_the_dispatch(study, tmp_path):
    method, names = defined("def allocate(i, l): l.by_usage(S); l.by_energy(1 - S)", S=1.0)
    own = using(study, method, "tracing", "postage-stamp")
    first = gridtoll.run(own, tmp_path, workers=0)
    np.testing.assert_allclose(totals(first, "mine"), totals(first, "tracing"))
    assert not any(gridtoll.run(own, tmp_path, workers=0).summary["tasks"].values())
    names["S"] = 0.0  # after the study was made
    second = gridtoll.run(own, tmp_path, workers=0)
    np.testing.assert_allclose(totals(second, "mine"), totals(second, "postage-stamp"))
    assert second.summary["tasks"]["allocation"]
    assert not second.summary["tasks"]["dispatch"]


@pytest.mark.parametrize(
    "source",
    [
        "def allocate(i, l): return #",
        "def allocate(i, l, s=#): return s",
        "def helper(): return #\ndef allocate(i, l): return helper()",
        "S = np.array([#])\ndef allocate(i, l): return [S for _ in i]",
        "def made(s): return lambda i, l: s\nallocate = made({'a': {#}})",
        "class Rule:\n def __call__(self, i, l): return #\nallocate = Rule()",
        "import functools\nallocate = functools.partial(max, #)",
        "import functools\n@functools.cache\ndef s(): return #\ndef allocate(i, l): return s()",
        "import pandas\nS = pandas.DataFrame({'a': [#]})\ndef allocate(i, l): return S",
        "mine.S = #\ndef allocate(i, l): return mine.S",
    ],
)
def test_the_digest_follows_all_that_the_code_refers_to(source):
    def digest(value):
        method, _ = defined(source.replace("#", value), mine=types.ModuleType("mine"))
        return own_methods.recorded([method])[1][0].digest

    assert digest("0.25") == digest("0.25") != digest("0.5")


def test_a_sweep_takes_an_own_method_and_a_variant_its_name(study):
    source = "def allocate(i, l): calls.append(study.network.base_mva); l.by_usage(1)"
    method, _ = defined(source, calls=[], study=study)  # it changes a value that it refers to
    variant = using(using(study, method), "mine", "tracing")
    swept = gridtoll.sweep(variant.with_settings({"sweep.scale.load": [1, 0.9]}), None, workers=0)
    np.testing.assert_allclose(totals(swept, "mine"), totals(swept, "tracing"))


def test_a_method_must_recover_the_cost(study):
    method, _ = defined("def allocate(i, l): l.by_usage(0.6)")
    with pytest.raises(InputError, match=r"'mine' books 0\.6 times the cost"):
        gridtoll.run(using(study, method), out=None, workers=0)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (Method("tracing", "", print), "Another method is called 'tracing'"),
        (Method("=a/b", "", print), "cannot be called"),
        (Method("mine", print, ""), "lacks its description or its function"),
        (Method("mine", "", print, ("outage",)), "The needs of 'mine'"),
        (Method("mine", "", print, (Claim.CRITICAL,)), "List 'critical' beside it"),
        (Method("mine", "", print, (AnnualSum("flow_mwh", print),)), "Two sums are called"),
        ("mine", "'mine' is not allowed"),
    ],
)
def test_a_bad_method_is_refused(study, method, words):
    with pytest.raises(InputError, match=words):
        using(study, method)


def test_code_that_cannot_travel_is_named():
    method, _ = defined("import threading\nL = threading.Lock()\ndef allocate(i, l): return L")
    code = own_methods.MethodCode((own_methods.recorded([method])[1][0].digest,))
    with pytest.raises(InputError, match=r"cannot be sent to workers.*workers=0"):
        pickle.dumps(code)
