"""Go or no-go before a flight."""
