"""Which user or branch a name means."""

from dataclasses import dataclass

import numpy as np

from ...scenarios.model import Labels
from ...scenarios.phrases import a_few, nearest, shortened
from ...scenarios.problems import InputError, Problem


@dataclass(frozen=True)
class Subject:
    kind: str  # "user" or "branch"
    position: int
    id: str


def find_subject(labels: Labels, name: str) -> Subject:
    """Match an id, else a generator's name, else either in any case of letters.

    `user:` or `branch:` in front settles an id that both have.
    """
    users = [Subject("user", i, text) for i, text in enumerate(labels.user.tolist())]
    branches = [Subject("branch", i, text) for i, text in enumerate(labels.branch.tolist())]
    ids = [(subject.id, subject) for subject in users + branches]
    qualified = [(f"{subject.kind}:{text}", subject) for text, subject in ids]
    names = [(str(labels.unit_name[i]), users[i]) for i in np.flatnonzero(labels.unit_name != "")]
    for spelled in (str, lambda text: text.strip().casefold()):
        for known in (ids, names, qualified):
            found = [subject for text, subject in known if spelled(text) == spelled(name)]
            if len(found) == 1:
                return found[0]
            if found:
                choices = a_few([f"{subject.kind}:{subject.id}" for subject in found], 10)
                cause = f"'{shortened(name)}' stands for {len(found):,} things"
                raise InputError(Problem("", cause, f"Name one of: {choices}."))

    close = nearest(name, [text for text, _ in ids + names])
    remedy = "The users and branches tables list the ids."
    if close is not None:
        remedy = f"Did you mean '{shortened(close)}'?"
    raise InputError(Problem("", f"No user or branch is called '{shortened(name)}'", remedy))
