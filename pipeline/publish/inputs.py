"""`inputs/`: the copy of a study that its results keep, so that it can be audited and repeated."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress

from ...kernels.pricing.methods import METHODS
from ...scenarios.input_copy import STUDY_FILE, InputCopy
from ...scenarios.study import Study
from ..store import output
from ..store.folder import Folder

MOST_BYTES = 100_000_000  # unless the study itself sets `store.inputs`


def stage_inputs(study: Study, input_hashes: Mapping[str, str], staging: Folder) -> list[str]:
    """Copy the inputs if the study asks for that; return a note if they could not be kept."""
    if not study.settings.store.inputs:
        return []
    not_kept = "The results keep no copy of the inputs (store.inputs)"
    sources = study._request.sources
    has_own_methods = not study.settings.allocation.declared().keys() <= METHODS.keys()
    if (
        sources.network_object is not None
        or sources.frames.keys() & input_hashes
        or has_own_methods
    ):
        return [f"{not_kept}, as some are Python objects and no files."]
    copy, contents = InputCopy.of(study, input_hashes), {}
    with suppress(OSError):  # a file that has gone is named below
        size = sum(path.stat().st_size for path, _ in copy.files.values())
        if size > MOST_BYTES and "store.inputs" not in study._request.values:
            return [f"{not_kept}, as they take {size / 1e6:,.0f} MB. Set it to true to keep them."]
    for name, (path, digest) in copy.files.items():
        with suppress(OSError):
            contents[name] = path.read_bytes()
        if name not in contents or hashlib.sha256(contents[name]).hexdigest() != digest:
            return [f"{not_kept}, as {path.name} was changed or removed after it was read."]
    (staging / output.INPUTS).write_all(contents | {STUDY_FILE: copy.study_file})
    return []
