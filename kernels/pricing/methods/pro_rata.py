"""The two methods that know nothing of reliability."""

from ..ledger import AllocationInputs, Ledger


def postage_stamp(inputs: AllocationInputs, ledger: Ledger) -> None:
    ledger.by_energy(1.0)


def tracing(inputs: AllocationInputs, ledger: Ledger) -> None:
    ledger.by_usage(1.0)
