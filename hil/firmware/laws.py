"""Fingerprints of the control laws that the reference and the exported gains take for granted."""

import itertools
import re
from collections.abc import Collection

from hil.firmware import cpp
from hil.firmware.source import Tokens, texts
from hil.firmware.versions import fingerprint


def law_fingerprint(tokens: Tokens, function: str, results: Collection[str]) -> str:
    """Of the statements that bear on `results` or on what is returned, whatever their comments and layout."""
    found = cpp.function(tokens, function)
    statements = cpp.statements(found.body)
    words = texts(found.head)
    arguments = {word for word, after in itertools.pairwise(words) if after in (",", ")")}
    own = arguments | {cpp.declared(statement) for statement in statements}
    names = {"return", *results}
    while True:
        law = [statement for statement in statements if _bears_on(statement, names)]
        used = {name for statement in law for name in cpp.variables(statement) if name in own or name.startswith("_")}
        if used <= names:
            break
        names |= used
    # A statement that has come under an #if has changed too.
    return fingerprint(
        _plain(token.text) + "#" * (token.conditions != found.brace.conditions)
        for part in (found.head, *law)
        for token in part
        if token.text != "const"
    )


def _bears_on(statement: Tokens, names: set[str]) -> bool:
    """Any mention does, since a call may take a reference. A plain copy into another variable does not."""
    words = texts(statement)
    if names.isdisjoint(cpp.variables(statement)):
        return False
    assignments = [index for index, word in enumerate(words) if re.fullmatch(r"[-+*/]?=|\+\+|--", word)]
    if len(assignments) != 1 or "&" in words or not names.isdisjoint(words[: assignments[0]]):
        return True
    called = [word for word, after in itertools.pairwise(words) if after == "(" and word.isidentifier()]
    return "=" not in words[assignments[0]] or not names.issuperset(called)


def _plain(word: str) -> str:
    number = re.fullmatch(r"((\d+\.\d*|\.\d+)(e[-+]?\d+)?|\d+e[-+]?\d+)f", word, re.IGNORECASE)
    return f"{float(number[1])}f" if number else word
