"""A fixture for modules that run many small studies, in which the report takes most of the time."""

from unittest.mock import patch

import pytest


@pytest.fixture(scope="module", autouse=True)
def no_report():
    with patch("gridtoll.pipeline.report.write_report"):
        yield
