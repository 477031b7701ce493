"""C++ and CMake as tokens, so that comments, strings and layout cannot be taken for code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

# A comment or a string that is never closed runs to its end, or each later opener would be searched from anew.
_CPP = re.compile(
    r"""(?P<skip>//(?:\\\r?\n|[^\r\n])*|/\*.*?(?:\*/|\Z)|\\\r?\n)|(?P<newline>\r\n?|\n)
    |(?P<directive>\#(?:\\\r?\n|/\*.*?(?:\*/|\Z)|//[^\r\n]*|"[^"\r\n]*"|[^\r\n])*)
    |(?:u8|[uUL])?R"(?P<fence>\w*)\(.*?(?:\)(?P=fence)"|\Z)|"(?:\\.|[^"\\\r\n])*"?|'(?:\\.|[^'\\\r\n])*'?
    |\.?\d(?:[eE][-+]|[\w.'])*|\w+|::|->|\+\+|--|&&|\|\||[-+*/%&|^<>=!]=|\S""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_CMAKE = re.compile(
    r"""(?P<skip>\#\[(?P<fence>=*)\[.*?(?:\](?P=fence)\]|\Z)|\#[^\r\n]*)|(?P<newline>\r\n?|\n)
    |"(?:\\.|[^"\\])*"?|[()]|[^\s()\#"]+""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_NEWLINE = re.compile(r"\r\n?|\n")
_DEEPEST = 100
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class NoPlace(Exception):
    """The code is not shaped as a hook needs it. The message says how."""


@dataclass
class Token:
    text: str
    conditions: tuple[int, ...]  # the branches of `#if` that it is in
    ends_line: int | None = None  # the number of the line that ends after it, unless more code comes first


Tokens = Sequence[Token]


def tokenize(content: bytes, cmake: bool = False) -> list[Token]:
    """A directive is one token. What `#if 0` hides is left out, and so are the conditionals themselves."""
    tokens: list[Token] = []
    branches: list[int] = []
    dead: set[int] = set()
    line = 1
    # Latin-1 reads any bytes, and the code itself is ASCII.
    for match in (_CMAKE if cmake else _CPP).finditer(content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")):
        text = match.group()
        conditional = not cmake and re.match(r"#\s*(if|el(?=if|se)|endif)(\s+0\s*($|/))?", text)
        if match["newline"]:
            if tokens and tokens[-1].ends_line is None:
                tokens[-1].ends_line = line
        elif conditional:
            branches = branches if conditional[1] == "if" else branches[:-1]
            branches += [] if conditional[1] == "endif" else [line]
            dead |= {line} if conditional[2] else set()
            if len(branches) > _DEEPEST:
                raise NoPlace(f"over {_DEEPEST} #if are open at line {line}")
        elif not match["skip"] and dead.isdisjoint(branches):
            tokens.append(Token(text, tuple(branches)))
        line += len(_NEWLINE.findall(text))
    return tokens


def texts(tokens: Tokens) -> list[str]:
    return [token.text for token in tokens]


def closing(tokens: Tokens, start: int) -> int:
    """The index of the bracket that closes the one at `start`."""
    opener, depth = tokens[start].text, 0
    for index in range(start, len(tokens)):
        depth += (tokens[index].text == opener) - (tokens[index].text == _CLOSERS[opener])
        if not depth:
            return index
    raise NoPlace(f"a `{opener}` is never closed")


def outermost(tokens: Tokens, start: int = 0) -> list[int]:
    """The indices from `start` on that are inside no bracket. Of a pair of brackets, both are among them."""
    indices, index = [], start
    while index < len(tokens):
        indices.append(index)
        if tokens[index].text in _CLOSERS:
            index = closing(tokens, index)
            indices.append(index)
        index += 1
    return indices


def the_only(found: Sequence[Tokens], what: str) -> Tokens:
    if len(found) != 1:
        raise NoPlace(f"{what} is there {len(found)} times" if found else f"{what} is missing")
    return found[0]
