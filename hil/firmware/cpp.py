"""As much of C++'s structure as the hooks need: definitions, and the statements of a body."""

from dataclasses import dataclass

from hil.firmware.source import Token, Tokens, closing, outermost, texts, the_only

_ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "++", "--"}
_COMPOUND = {"if", "for", "while", "switch", "{"}
_NOT_TYPES = {"return", "else", "do", "delete", "throw", "case", "goto"}


@dataclass(frozen=True)
class Definition:
    head: Tokens  # from the name up to and with the opening brace
    body: Tokens

    @property
    def brace(self) -> Token:
        return self.head[-1]


def function(tokens: Tokens, name: str) -> Definition:
    """`name` is `Class::method`."""
    words, wanted = texts(tokens), [*name.partition("::"), "("]
    starts = [index for index, word in enumerate(words) if word == wanted[0] and words[index : index + 4] == wanted]
    return _definition(the_only([found for at in starts if (found := _with_body(tokens[at:]))], f"{name}()"))


def class_(tokens: Tokens, name: str) -> Definition:
    words = texts(tokens)
    starts = [at for at in range(1, len(words)) if words[at] == name and words[at - 1] in ("class", "struct")]
    heads = [tokens[at:] for at in starts if words[at + 1 : at + 2] in (["{"], [":"], ["final"])]
    return _definition(the_only([found for head in heads if (found := _with_body(head))], f"class {name}"))


def _with_body(tokens: Tokens) -> Tokens:
    """Up to the body's closing brace, or nothing if this is only a declaration or a call."""
    index, initialisers = 0, False
    while index < len(tokens) and tokens[index].text not in (";", ")", "}"):
        text = tokens[index].text
        initialisers |= text == ":" and tokens[index - 1].text in (")", "noexcept")
        end = closing(tokens, index) if text in ("(", "{") else index
        if text == "{" and (not initialisers or tokens[index - 1].text in (")", "}")):
            return tokens[: end + 1]
        index = end + 1
    return ()


def _definition(tokens: Tokens) -> Definition:
    brace = outermost(tokens)[-2]
    return Definition(tokens[: brace + 1], tokens[brace + 1 : -1])


def statements(body: Tokens) -> list[Tokens]:
    """An `if` or a loop counts as one, with all that is in it."""
    words, found, start, block = [*texts(body), ""], [], 0, False
    for index in outermost(body):
        if words[index] == "{":
            block = words[start] in _COMPOUND and (index == start or words[index - 1] in (")", "else"))
        ended = words[index] == ";" or (words[index] == "}" and block) or words[start].startswith("#")
        if ended and words[index + 1] != "else":
            found.append(body[start : index + 1])
            start = index + 1
    return [*found, body[start:]] if start < len(body) else found


def variables(tokens: Tokens) -> list[str]:
    """The names that are neither a part of another object nor of a namespace."""
    words = ["", "", *texts(tokens), ""]
    return [
        word
        for owner, before, word, after in zip(words, words[1:], words[2:], words[3:], strict=False)
        if word.isidentifier() and (before not in (".", "->", "::") or owner == "this") and after != "::"
    ]


def declared(statement: Tokens) -> str | None:
    """The variable that the statement declares."""
    words = texts(statement)
    end = next((index for index, word in enumerate(words) if word in ("=", "(", "{", "[", ";")), 0)
    if end < 2 or words[0] in _NOT_TYPES or not (words[0].isidentifier() and words[end - 1].isidentifier()):
        return None
    typed = words[end - 2].isidentifier() or words[end - 2] in (">", "&", "*")
    return words[end - 1] if typed and _ASSIGNMENTS.isdisjoint(words[:end]) else None


def assigns(statement: Tokens, name: str) -> bool:
    """To the variable or to any part of it, however deep in the statement."""
    words = [*texts(statement), "", ""]
    for start in (at for at, word in enumerate(words) if word == name and words[at - 1] != "."):
        index = start + 1
        while words[index] in ("(", "[", "."):
            index = index + 2 if words[index] == "." else closing(statement, index) + 1
        if words[index] in _ASSIGNMENTS:
            return True
    return False
