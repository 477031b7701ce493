"""The guidance law, the learning path and the Hilbert curve."""
