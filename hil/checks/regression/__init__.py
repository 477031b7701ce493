"""Is a result no worse than an earlier one? Both are read as JSON, so a baseline needs no logs."""
