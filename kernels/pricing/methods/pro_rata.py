"""The two methods that need nothing but energy, or traced MW."""

from .method import Method

POSTAGE_STAMP = Method(
    "postage-stamp",
    "Every branch's cost follows energy, wherever the user is.",
    lambda inputs, ledger: ledger.by_energy(1.0),
)
TRACING = Method(
    "tracing",
    "A branch's cost follows the MW traced on it (Bialek).",
    lambda inputs, ledger: ledger.by_usage(1.0),
)
