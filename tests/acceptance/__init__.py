"""Ready-made tests, installed as hil.acceptance."""
