"""Edited copies of a log."""

import dataclasses

from hil.logs.flight_log import Topic
from hil.logs.writer import encode_ulog


def edited(log, **edits):
    """For each named topic, a function that changes its rows in place or returns others; None drops the topic."""
    topics = dict(log.topics)
    for name, edit in edits.items():
        rows = topics.pop((name, 0)).rows.copy()
        if edit is not None:
            changed = edit(rows)
            topics[name, 0] = Topic(rows if changed is None else changed)
    return dataclasses.replace(log, topics=topics)


def between(rows, start_s, end_s):
    return (rows["timestamp"] >= start_s * 1e6) & (rows["timestamp"] < end_s * 1e6)


def saved(log, path):
    info = {key: value for key, value in log.info.items() if isinstance(value, str)}
    path.write_bytes(encode_ulog(info, log.parameters, {name: topic.rows for (name, _), topic in log.topics.items()}))
    return path
