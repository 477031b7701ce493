"""A board's own firmware on an emulated Pixhawk, flown by the serial target's code."""
