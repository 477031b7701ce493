"""ULog files, whatever their PX4 version, as one FlightLog."""
