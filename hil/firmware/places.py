"""Finds the line that a hook follows. `places.toml` names one of these rules for each hook."""

import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

from hil.firmware import cmake, cpp
from hil.firmware.source import NoPlace, Token, Tokens, outermost, texts, the_only

Hook = Mapping[str, Any]


def find(tokens: Tokens, hook: Hook) -> int:
    token = _RULES[hook["rule"]](tokens, hook)
    if token.ends_line is None:
        raise NoPlace(f"the hook must follow a `{token.text}` that does not end its line")
    return token.ends_line


def message_list(tokens: Tokens) -> Tokens:
    lists = [call for call in cmake.calls(tokens, "set") if call[2].text == "msg_files"]
    return the_only([call for call in lists if "${msg_files}" not in texts(call)], "the list msg_files")


def _messages(tokens: Tokens, hook: Hook) -> Token:
    return _in_list(message_list(tokens)[2:])


def _module_list(tokens: Tokens, hook: Hook) -> Token:
    call = the_only(cmake.calls(tokens, "px4_add_module", nested=True), "px4_add_module()")
    lists = [call[index:] for index, token in enumerate(call) if token.text == hook["name"]]
    return _in_list(the_only(lists, f"the module's {hook['name']}"))


def _in_list(tokens: Tokens) -> Token:
    """The first end of a line in the list that `tokens[0]` starts."""
    for token, following in itertools.pairwise(tokens):
        if token.ends_line or re.fullmatch(r"[A-Z_]+|\)", following.text):
            break
    return token


def _subdirectory(tokens: Tokens, hook: Hook) -> Token:
    calls = cmake.calls(tokens, "add_subdirectory")
    if not calls:
        raise NoPlace("the list of libraries is missing")
    return ([call for call in calls if call[2].text < hook["name"]] or calls)[-1][-1]


def _include(tokens: Tokens, hook: Hook) -> Token:
    guarded = tokens and re.match(r"#\s*define", tokens[0].text)
    guard = tokens[0].conditions if guarded else ()
    for index in outermost(tokens):
        if re.match(r"#\s*include", tokens[index].text) and tokens[index].conditions in ((), guard):
            return tokens[index]
    raise NoPlace("an unconditional #include is missing")


def _public(tokens: Tokens, hook: Hook) -> Token:
    found = cpp.class_(tokens, hook["in"])
    for index in outermost(found.body):
        label = found.body[index : index + 2]
        if texts(label) == ["public", ":"] and label[1].conditions == found.brace.conditions:
            return label[1]
    raise NoPlace(f"class {hook['in']} has no public part")


def _start(tokens: Tokens, hook: Hook) -> Token:
    return cpp.function(tokens, hook["in"]).brace


def _declaration(tokens: Tokens, hook: Hook) -> Token:
    found = cpp.function(tokens, hook["in"])
    matches = [statement for statement in cpp.statements(found.body) if cpp.declared(statement) == hook["name"]]
    statement = the_only(matches, f"the variable {hook['name']} of {hook['in']}()")
    words = texts(statement)
    if set(words[words.index(hook["name"]) + 1 :]) <= {"{", "}", ";"}:
        raise NoPlace(f"{hook['in']}() gives {hook['name']} no value where it declares it")
    return _after(statement, found, hook)


def _last_assignment(tokens: Tokens, hook: Hook) -> Token:
    found = cpp.function(tokens, hook["in"])
    matches = [statement for statement in cpp.statements(found.body) if cpp.assigns(statement, hook["name"])]
    return _after(the_only(matches[-1:], f"an assignment to {hook['name']} in {hook['in']}()"), found, hook)


def _before_update(tokens: Tokens, hook: Hook) -> Token:
    """Just ahead of the statement that adds `source` to `name`."""
    found = cpp.function(tokens, hook["in"])
    matches = [
        before
        for before, statement in itertools.pairwise(cpp.statements(found.body))
        if cpp.assigns(statement, hook["name"]) and hook["source"] in texts(statement)
    ]
    return _after(the_only(matches, f"the update of {hook['name']} in {hook['in']}()"), found, hook)


def _after(statement: Tokens, function: cpp.Definition, hook: Hook) -> Token:
    last = statement[-1]
    if last.conditions != function.brace.conditions:
        raise NoPlace(f"{hook['in']}() has the hook's place, at {hook['name']}, under an #if")
    known = set(texts(function.head))
    for earlier in cpp.statements(function.body):
        known.add(cpp.declared(earlier) or "")
        if earlier[-1] is last:
            break
    if missing := [name for name in hook.get("uses", ()) if name not in known]:
        raise NoPlace(f"{hook['in']}() has no {', '.join(missing)} for the hook to use")
    return last


_RULES: dict[str, Callable[[Tokens, Hook], Token]] = {
    "messages": _messages,
    "module_list": _module_list,
    "subdirectory": _subdirectory,
    "include": _include,
    "public": _public,
    "start": _start,
    "declaration": _declaration,
    "last_assignment": _last_assignment,
    "before_update": _before_update,
}
