"""Takes PX4's place under hil-bridge: decodes its sensor messages with pymavlink and answers with fixed motors."""

import json
import os
import select
import socket
import sys
from pathlib import Path

from pymavlink.dialects.v20 import common as mavlink

motors, last_step = json.loads(sys.argv[1]), int(sys.argv[2])
simulator = socket.create_connection(("127.0.0.1", int(os.environ["HIL_PORT"])))
terminal = os.open(os.environ["HIL_TERMINAL"], os.O_RDWR | os.O_NOCTTY)
sensors, link, steps = mavlink.MAVLink(None, 1, 1), mavlink.MAVLink(None, 1, 1), 0

with Path("decoded.jsonl").open("w", buffering=1) as decoded:
    Path("booted").touch()
    while True:
        if terminal in select.select([simulator, terminal], [], [])[0]:
            for ping in link.parse_buffer(os.read(terminal, 4096)) or ():
                if ping.get_type() == "PING":
                    os.write(terminal, link.ping_encode(0, ping.seq, ping.get_srcSystem(), 1).pack(link))
            continue
        for message in sensors.parse_buffer(simulator.recv(4096)) or ():
            print(json.dumps(message.to_dict()), file=decoded)
            if message.get_type() == "HIL_SENSOR":
                if (steps := steps + 1) == last_step:
                    sys.exit("the mock gives up")
                armed = mavlink.MAV_MODE_FLAG_SAFETY_ARMED if any(motors) else 0
                answer = sensors.hil_actuator_controls_encode(message.time_usec, [*motors, *[0] * 12], armed, 1)
                simulator.sendall(answer.pack(sensors))
