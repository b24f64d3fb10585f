"""Lets PyPSA load its own files, offline and after a look at their size."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...impact import Impact
from ...phrases import a_few, shortened
from ...problems import Findings, InputError
from ..draft import Draft
from ..files import TOO_LARGE, check_count, check_lines, find, refusal
from .components import to_draft

_MAX_BYTES = 2**31  # with the series, and unpacked


def read(path: Path, findings: Findings, *, is_given: bool = False) -> Draft:
    paths = sorted(path.glob("*.csv")) if path.is_dir() else [path]
    if buses := find(path, "buses.csv"):
        check_lines(buses, "buses")
    _check_size(path, sum(file.stat().st_size for file in paths))
    with _quiet():
        try:
            import pypsa
        except ImportError:
            remedy = 'Run pip install ".[pypsa]" in the gridtoll checkout.'
            raise refusal(path, "reading a PyPSA network needs PyPSA", remedy) from None
        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                known = {"network", "snapshots", "investment_periods", *network.components.keys()}
                _refuse_capitals(path, known)
                _load(network, path)
        except InputError:
            raise
        except Exception as error:  # from PyPSA, pandas, xarray or HDF5
            cause = f"PyPSA cannot read this network ({shortened(error, 200)})"
            raise refusal(path, cause, "Correct it, or export it from PyPSA again.") from None
        draft = to_draft(network, findings, str(path), is_given=is_given)
    draft.paths += paths
    if path.is_dir():
        others = [file.name for file in paths if file.stem.partition("-")[0] not in known]
        draft.leave_out("files that PyPSA does not read", others, impact=Impact.NOTHING)
    return draft


def _refuse_capitals(folder: Path, known: set[str]) -> None:
    """PyPSA would pass over Loads.csv without a word, where the file system minds the case."""
    names = [
        file.name
        for file in (sorted(folder.iterdir()) if folder.is_dir() else ())
        if file.suffix.lower() == ".csv"
        and file.stem.lower().partition("-")[0] in known
        and not file.with_name(file.name.lower()).exists()
    ]
    if names:
        cause = f"PyPSA reads only file names in lower case, and so not {a_few(names)}"
        remedy = "Rename them. If these are plain tables, call that of the lines branches.csv."
        raise refusal(folder, cause, remedy)


def _load(network: Any, path: Path) -> None:
    if path.is_dir():
        network.import_from_csv_folder(path.resolve())
        return
    import xarray

    with xarray.open_dataset(path.resolve(), create_default_indexes=False) as dataset:
        check_count(path, dataset.sizes.get("buses_i", 0), "buses")
        _check_size(path, dataset.nbytes)
    network.import_from_netcdf(path.resolve())


def _check_size(path: Path, size: int) -> None:
    if size > _MAX_BYTES:
        raise refusal(path, f"the network holds over {_MAX_BYTES >> 30} GB", TOO_LARGE)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide PyPSA's log: what matters in it is found again by the checks here."""
    logger = logging.getLogger("pypsa")
    level, handlers = logger.level, list(logging.root.handlers)
    root_level = logging.root.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
        # PyPSA sets up the root logger when a network is made, which would let every library talk.
        logging.root.handlers[:] = handlers
        logging.root.setLevel(root_level)
