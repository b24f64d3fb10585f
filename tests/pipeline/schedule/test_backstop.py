"""The default backstop price, which a tiny dear unit must not set."""

import pytest

from gridtoll.pipeline import Study, run
from gridtoll.pipeline.stages.lric.backstop import default_backstop_price
from gridtoll.scenarios.system import System
from support.no_report import no_report  # noqa: F401
from support.places import CASES
from support.study_folder import said

FILE = CASES / "tiny-unit-sets-backstop" / "study.toml"


@pytest.mark.parametrize(("quantile", "price"), [(1, 2000), (0.99, 100), (0.91, 100), (0.9, 40)])
def test_the_quantile_is_weighted_by_capacity(quantile, price):
    """Coal is 300 MW at 20, gas 30 MW at 50, and one more unit 1 kW at 1,000."""
    assert default_backstop_price(System.of(Study(FILE).model()), quantile) == price


def test_one_kilowatt_moves_no_charge_in_edition_2(tmp_path):
    with_it, without = (
        run(Study(FILE, {"edition": 2, **more}), tmp_path / str(len(more)), workers=0)
        for more in ({}, {"network.out_of_service": ["Tiny"]})
    )
    assert said(with_it.summary["assumptions"], "costs 100.00 per MWh")
    charges = (r.tables["tariffs"].set_index("user")["charge"] for r in (with_it, without))
    coal = [charge["Coal"] for charge in charges]
    assert coal == pytest.approx([3_151_152] * 2, rel=1e-4)
