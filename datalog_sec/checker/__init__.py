"""The trusted kernel: it accepts or rejects evidence, and searches for none.

It uses the standard library and `model` only. In particular it does not run ``rules/``: it is a
second implementation of the spy, on purpose. ``docs/soundness.md`` argues why it is right.
"""

from .logic import Rejected
from .verdicts import Checker

__all__ = ["Checker", "Rejected"]
