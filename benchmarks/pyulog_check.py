"""`hil check --json` with pyulog as its reader: python -m benchmarks.pyulog_check LOG TOPIC..."""

import os
import re
import sys
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does before it loads NumPy

import numpy as np
import pyulog

from hil.campaign import recorded
from hil.cli.main import main
from hil.logs.flight_log import FlightLog, Topic


def topic(data: Any) -> Topic:
    """A view of pyulog's own buffer, with `xyz[0]` to `xyz[2]` as one field."""
    rows = data.data["timestamp"].base
    fields: dict[str, tuple[Any, int]] = {}
    for name, (kind, offset) in rows.dtype.fields.items():
        if element := re.fullmatch(r"(.*)\[(\d+)\]", name):
            index = int(element[2])
            fields[element[1]] = (kind, (index + 1,)), offset - index * kind.itemsize
        else:
            fields[name] = kind, offset
    kinds, offsets = zip(*fields.values(), strict=True)
    layout = np.dtype({"names": list(fields), "formats": kinds, "offsets": offsets, "itemsize": rows.itemsize})
    return Topic(rows.view(layout))


def read_log(path: Path, topics: list[str]) -> FlightLog:
    log = pyulog.ULog(str(path), topics)
    return FlightLog(
        path=path,
        info=log.msg_info_dict,
        parameters=log.initial_parameters,
        topics={(data.name, data.multi_id): topic(data) for data in log.data_list},
        parameter_changes=tuple((at_us * 1e-6, name, value) for at_us, name, value in log.changed_parameters),
        messages=tuple((line.timestamp * 1e-6, line.log_level & 7, line.message) for line in log.logged_messages),
        dropouts=tuple((gap.timestamp * 1e-6, gap.duration * 1e-3) for gap in log.dropouts),
        texts={
            name: tuple("".join(map(str, parts)) for parts in entries)
            for name, entries in log.msg_info_multiple_dict.items()
        },
        defaults=log.get_default_parameters(0) | log.get_default_parameters(1),
        start_s=log.start_timestamp * 1e-6,
    )


if __name__ == "__main__":
    vars(recorded)["read_log"] = lambda path: read_log(path, sys.argv[2:])
    sys.exit(main(["check", sys.argv[1], "--json"]))
