"""Reads a MATPOWER script's tables."""

import re
from pathlib import Path

import numpy as np

from ...problems import Findings
from ..draft import Draft
from ..files import read_text, refusal
from .case import Case, Value, to_draft


def read(path: Path, findings: Findings) -> Draft:
    text = re.sub(r"%.*|^function.*", "", read_text(path), flags=re.M)
    fields: dict[str, Value] = {}
    pattern = re.compile(r"mpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'\w*'|[\d.]+)\s*;?")
    for name, body in pattern.findall(text):
        rows = [row for row in re.split(r"[;\n]", body.strip("[]{}")) if row.strip()]
        if body[0] in "{'":
            fields[name] = [re.findall(r"'([^']*)'", row) for row in rows]
        else:
            fields[name] = np.array([row.replace(",", " ").split() for row in rows], float, ndmin=2)
    if rest := pattern.sub("", text).strip():
        raise refusal(path, f"cannot evaluate `{rest[:40]}`", "Save the case with `savecase`.")
    return to_draft(Case(path, fields), findings)
