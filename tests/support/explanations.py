"""What must hold for any explanation."""

import numpy as np
import pandas as pd

COMPONENTS = ["usage", "internal_margin", "outage", "uncertainty", "residual"]


def assert_money(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-4)


def assert_adds_up(explanation):
    charges = explanation.charges.set_index("method")
    for table in (explanation.shares, explanation.periods):
        sums = table.groupby("method")[[*COMPONENTS, "total"]].sum()
        assert_money(sums.reindex(charges.index, fill_value=0.0), charges)
    behind = explanation.outages.groupby("method")["charge"].sum()
    assert_money(behind.reindex(charges.index, fill_value=0.0), charges["outage"])


def assert_users_and_branches_agree(users, branches):
    # Users are traced and branches are not, yet both must give each outage and period the same.
    for table, key, column in (("outages", "outage", "charge"), ("periods", "period", "total")):
        by_user, by_branch = (
            pd.concat([getattr(one, table) for one in group]).groupby(["method", key])[column].sum()
            for group in (users, branches)
        )
        assert_money(*by_user.align(by_branch, fill_value=0.0))
