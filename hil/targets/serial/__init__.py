"""A flight controller on a serial port."""
