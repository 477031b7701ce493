"""PX4's four cascaded loops: their 27 gains and stock parameters, whoever tuned them."""
