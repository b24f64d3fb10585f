"""Which user, branch, bus or contingency a name means."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...scenarios.model import Labels
from ...scenarios.phrases import a_few, nearest, shortened
from ...scenarios.problems import InputError, Problem


@dataclass(frozen=True)
class Subject:
    kind: str  # "user", "branch", "bus" or "contingency"
    position: int  # a listed contingency's follows those of the branches' own outages
    id: str


def find_subject(labels: Labels, name: str, contingencies: Sequence[str] = ()) -> Subject:
    """Match an id, else a generator's name, else either in any case of letters.

    Users and branches come before buses and listed `contingencies`. A kind in front, as in
    `bus:4`, settles an id that several have, and `contingency:L4` is the outage of a branch.
    """

    def subjects(kind: str, ids: Sequence[str]) -> list[Subject]:
        return [Subject(kind, position, text) for position, text in enumerate(ids)]

    users, branch_ids = subjects("user", labels.user.tolist()), labels.branch.tolist()
    outages = subjects("contingency", [*branch_ids, *contingencies])
    payers = users + subjects("branch", branch_ids)
    places = subjects("bus", labels.bus.tolist()) + outages[len(branch_ids) :]
    singles = [one for one in outages[: len(branch_ids)] if one.id not in contingencies]
    ids, place_ids = ([(subject.id, subject) for subject in some] for some in (payers, places))
    names = [(str(labels.unit_name[i]), users[i]) for i in np.flatnonzero(labels.unit_name != "")]
    qualified = [(f"{one.kind}:{one.id}", one) for one in payers + places + singles]
    in_words = [(f"{one.kind} {one.id}", one) for one in places]
    for lists in ((ids, names, qualified), (place_ids, in_words)):
        for spelled in (str, lambda text: text.strip().casefold()):
            for known in lists:
                found = [subject for text, subject in known if spelled(text) == spelled(name)]
                if len(found) == 1:
                    return found[0]
                if found:
                    choices = a_few([f"{subject.kind}:{subject.id}" for subject in found], 10)
                    cause = f"'{shortened(name)}' stands for {len(found):,} things"
                    raise InputError(Problem("", cause, f"Name one of: {choices}."))

    if name in labels.boundary:
        remedy = "Read its row of the boundaries table, or explain one of its branches."
        raise InputError(Problem("", f"'{shortened(name)}' is a boundary", remedy))
    close = nearest(name, [text for text, _ in ids + names + place_ids])
    remedy = "The users and branches tables list the ids."
    if close is not None:
        remedy = f"Did you mean '{shortened(close)}'?"
    cause = f"No user or branch is called '{shortened(name)}', and no bus or contingency"
    raise InputError(Problem("", cause, remedy))
