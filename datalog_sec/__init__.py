"""Prove a security protocol's secrets safe, or see how they leak.

>>> import datalog_sec as ds
>>> ds.load("ns").check()["nb_secret"].verdict
'attack'

The names in ``__all__`` are the public API; the submodules are not.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api.batch import check_all
    from .api.models import Model, load, loads
    from .api.results import Message, Report, Result
    from .api.testing import assert_proved
    from .checker import Rejected
    from .errors import InputError, LimitError
    from .model.terms import Term

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "LimitError",
    "Message",
    "Model",
    "Rejected",
    "Report",
    "Result",
    "Term",
    "assert_proved",
    "check_all",
    "load",
    "loads",
]

# Each name is imported when first used, so that the command starts quickly.
_HOMES = {
    "api.batch": ("check_all",),
    "api.models": ("Model", "load", "loads"),
    "api.results": ("Message", "Report", "Result"),
    "api.testing": ("assert_proved",),
    "checker": ("Rejected",),
    "errors": ("InputError", "LimitError"),
    "model.terms": ("Term",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
