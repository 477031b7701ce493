"""MAVLink: connections, commands, parameters and log download."""
