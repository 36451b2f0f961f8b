"""Loads the code that a user names."""

import os
import sys
from importlib import import_module
from typing import Any

from greedi_mpi.errors import InputError


def load(flag: str, given: str, form: str) -> Any:
    """What `module:name` stands for. `form` is how a message spells that."""
    module, _, name = given.rpartition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(
            f"{flag} {given} does not load ({error}): give {form}, with the module in the working "
            "folder or on PYTHONPATH"
        ) from None
