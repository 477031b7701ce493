"""Our C++ for PX4, and where it hooks in. Installed as `hil.firmware_patches`."""
