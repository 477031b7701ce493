"""The reference controller, its profiles and the 27 gains."""
