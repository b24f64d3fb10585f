"""The two methods that know nothing of reliability."""

from ..ledger import Evidence, Ledger


def postage_stamp(evidence: Evidence, ledger: Ledger) -> None:
    ledger.by_energy(1.0)


def tracing(evidence: Evidence, ledger: Ledger) -> None:
    ledger.by_usage(1.0)
