"""The files that the patch adds: our sources, and definitions in the form that each PX4 version wants."""

import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hil.cascade.gains import LOOPS
from hil.firmware.versions import SOURCES
from hil.probe.records import STATUS_TOPIC, TOPICS, topic_of
from hil.tuners.rcac.parameters import definitions

LIBRARY = "src/lib/rcac"
PARAMETER_FOLDER = "src/modules/mc_rate_control"

# In the attitude loop at 400 Hz, four batches cover 80 ms, about twenty of the logger's polls.
QUEUE_LENGTH = 4

_NOTICE = "Written by `hil firmware apply`."
_GROUP = "RCAC"


@dataclass(frozen=True)
class Dialect:
    message_names: Literal["snake", "camel"]
    parameter_format: Literal["c", "yaml"]
    queue_length_in: Literal["call", "message"]


def new_files(dialect: Dialect) -> dict[str, bytes]:
    text = {f"{LIBRARY}/generated.hpp": _header(dialect)}
    for topic, layout in TOPICS.items():
        name = topic if dialect.message_names == "snake" else topic.title().replace("_", "")
        text[f"msg/{name}.msg"] = _message(layout)
    text[f"{PARAMETER_FOLDER}/rcac_params.{dialect.parameter_format}"] = (
        _parameters_c() if dialect.parameter_format == "c" else _parameters_yaml()
    )
    sources = [*(SOURCES / "core").iterdir(), *(SOURCES / "px4").iterdir()]
    copied = {f"{LIBRARY}/{path.name}": path.read_bytes() for path in sources}
    return copied | {name: content.encode() for name, content in text.items()}


def _message(layout: np.dtype[Any]) -> str:
    lines = [f"# {_NOTICE} {LIBRARY}/records.hpp describes the fields."]
    for name in layout.names or ():
        field = layout[name]
        length = f"[{int(np.prod(field.shape))}]" if field.shape else ""
        lines.append(f"{field.base.name}{length} {name}")
    return "\n".join([*lines, f"uint8 ORB_QUEUE_LENGTH = {QUEUE_LENGTH}", ""])


def _header(dialect: Dialect) -> str:
    records = {topic_of(loop): f"Batch<{len(loop.terms)}>" for loop in LOOPS} | {STATUS_TOPIC: "Status"}
    lines = [f"// {_NOTICE}", "#pragma once", '#include "records.hpp"', "#include <stddef.h>"]
    lines += [f"#include <uORB/topics/{topic}.h>" for topic in records]
    lines += ["namespace rcac", "{"]
    for topic, record in records.items():
        lines.append(f'static_assert(sizeof({topic}_s) == sizeof({record}), "{topic}");')
        lines += [
            f'static_assert(offsetof({topic}_s, {field}) == offsetof({record}, {field}), "{topic}");'
            for field in TOPICS[topic].names or ()
        ]
    call = "orb_advertise(topic, first)"
    if dialect.queue_length_in == "call":
        call = f"orb_advertise_queue(topic, first, {QUEUE_LENGTH})"
    lines.append(
        f"inline orb_advert_t advertise_queue(const orb_metadata *topic, const void *first) {{ return {call}; }}"
    )
    return "\n".join([*lines, "} // namespace rcac", ""])


def _literal(value: int | float) -> str:
    """Without an exponent, which YAML would read as text."""
    return str(value) if isinstance(value, int) else np.format_float_positional(value, trim="0")


def _parameters_c() -> str:
    blocks = [f"/* {_NOTICE} */\n"]
    for row in definitions():
        kind, suffix = ("INT32", "") if isinstance(row.default, int) else ("FLOAT", "f")
        blocks.append(
            f"/**\n * {row.summary}\n *\n * @group {_GROUP}\n */\n"
            f"PARAM_DEFINE_{kind}({row.name}, {_literal(row.default)}{suffix});\n"
        )
    return "\n".join(blocks)


def _parameters_yaml() -> str:
    lines = [f"# {_NOTICE}", "module_name: rcac", "parameters:", f"- group: {_GROUP}", "  definitions:"]
    for row in definitions():
        lines += [
            f"    {row.name}:",
            "      description:",
            f"        short: {json.dumps(row.summary)}",
            f"      type: {'int32' if isinstance(row.default, int) else 'float'}",
            f"      default: {_literal(row.default)}",
        ]
    return "\n".join([*lines, ""])
