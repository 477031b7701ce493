"""The reference RCAC against the firmware's logged steps. docs/checks.md derives the tolerances."""
