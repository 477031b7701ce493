"""RCAC: its reference, profiles, modes, replay, convergence, hand-back checks and export."""
