"""Imports without the garbage collector, whose passes over new modules find nothing to free."""

import gc
import sys
from importlib import import_module
from types import ModuleType


def import_for_good(name: str) -> ModuleType:
    """The module of this name. What its import creates is kept from the garbage collector.

    That saves a quarter of the import's time, and later passes over the same objects: at exit, and
    in a fork, where they would copy every page. Only a program may do this, and no library.
    """
    if name in sys.modules:
        return sys.modules[name]
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()
