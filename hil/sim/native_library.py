"""Loads the C++ parts."""

import ctypes
import importlib.util
from collections.abc import Mapping
from typing import Any

from hil.errors import RigError

POINTER, TEXT, SIZE = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t


def library_path(module: str) -> str:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise RigError("the C++ parts are not built; install the package with pip, which needs a C++ compiler")
    return spec.origin


def load_library(path: str, signatures: Mapping[str, tuple[Any, list[Any]]]) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    for name, signature in signatures.items():
        function = getattr(library, name)
        function.restype, function.argtypes = signature
    return library
