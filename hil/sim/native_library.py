"""Loads the C++ parts."""

import ctypes
import importlib.util
from collections.abc import Mapping
from typing import Any

from hil.errors import RigError

POINTER, TEXT, SIZE = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t

NOT_BUILT = (
    "this installation judges logs but cannot fly, because its C++ parts were not built; "
    "install px4-rcac-hil again from its wheel, or with a C++ compiler at hand"
)


def library_path(module: str) -> str:
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise RigError(NOT_BUILT)
    return spec.origin


def load_library(path: str, signatures: Mapping[str, tuple[Any, list[Any]]]) -> ctypes.CDLL:
    library = ctypes.CDLL(path)
    for name, signature in signatures.items():
        function = getattr(library, name)
        function.restype, function.argtypes = signature
    return library
