"""Runs a Gazebo server in lockstep with PX4, which Gazebo's own bridge does not: stepper.py WORLD PORT TOPIC.

It runs on Gazebo's Python, so it imports nothing of ours. Each byte from hil-bridge is one step of 4 ms. After a W,
the answer waits until PX4's motor commands for that step are in.
"""

import ctypes
import importlib
import os
import re
import socket
import sys
import threading
from pathlib import Path
from typing import Any

_PATIENCE_S = 0.1  # PX4 skips an answer when it reconfigures or stops


def bindings() -> Any:
    for name in ("gz.sim8", "gz.sim9"):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError:
            continue
    return importlib.import_module("gz.sim")


def subscribe(topic: str, event: threading.Event) -> object:
    """By gz-transport's C interface, since its Python bindings are a package of their own. Keep the result alive."""
    loaded = re.search(r"/.*libgz-transport\d*\.so\S*", Path("/proc/self/maps").read_text())
    assert loaded, "Gazebo has not loaded gz-transport"
    transport, pointer = ctypes.CDLL(loaded[0]), ctypes.c_void_p
    transport.gzTransportNodeCreate.restype = pointer
    callback = ctypes.CFUNCTYPE(None, pointer, ctypes.c_size_t, pointer, pointer)(lambda *message: event.set())
    transport.gzTransportSubscribe(pointer(transport.gzTransportNodeCreate(None)), topic.encode(), callback, None)
    return callback


def serve(world: str, port: str, topic: str) -> None:
    sim = bindings()
    config = sim.ServerConfig()
    config.set_sdf_file(world)
    server, answered = sim.Server(config), threading.Event()
    server.run(True, 1, False)
    if not server.has_entity("vehicle", 0):
        sys.exit("Gazebo could not load the model")
    callback = subscribe(topic, answered)
    with socket.create_server(("127.0.0.1", int(port))) as listener:
        bridge = listener.accept()[0]
    bridge.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while word := bridge.recv(1):
        answered.clear()
        server.run(True, 1, False)
        if word == b"W":
            answered.wait(_PATIENCE_S)
            os.sched_yield()  # PX4's estimator and logger come after its motors
        bridge.send(word)
    del callback
    os._exit(0)  # the server's threads would wait for a signal


if __name__ == "__main__":
    if sys.argv[1:]:
        serve(*sys.argv[1:])
    else:
        print(Path(bindings().__file__).resolve().parents[1], sys.prefix, sep="\n")
