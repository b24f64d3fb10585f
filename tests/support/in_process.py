"""The `gridtoll` command, run as a user types it but without the cost of a new process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from gridtoll.pipeline.cli import main


class Ended(NamedTuple):
    status: int
    out: str
    err: str


def gridtoll(*words):
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["gridtoll", *map(str, words)]),
        # The signals and the threads stay pytest's.
        patch("gridtoll.pipeline.cli.stopping.stop_on_signals"),
        patch("gridtoll.pipeline.cli.own_process"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ended(ended.value.code, out.getvalue(), err.getvalue())
