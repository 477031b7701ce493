"""The commands of a CMake file."""

from hil.firmware.source import Tokens, closing, texts

_BLOCKS = ("if", "foreach", "while", "function", "macro")


def calls(tokens: Tokens, command: str, nested: bool = False) -> list[Tokens]:
    """Each from its name to its closing bracket. Unless `nested`, only those that always run."""
    words, found, depth, index = texts(tokens), [], 0, 0
    while index + 1 < len(words):
        name, end = words[index].lower(), index
        if words[index + 1] == "(":
            end = closing(tokens, index + 1)
            depth += (name in _BLOCKS) - (name.startswith("end") and name[3:] in _BLOCKS)
            if name == command and (nested or not depth):
                found.append(tokens[index : end + 1])
        index = end + 1
    return found
