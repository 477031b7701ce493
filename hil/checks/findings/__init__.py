"""What happened in a flight, why, and what to do about it. Findings explain the checks; they decide no verdict."""
