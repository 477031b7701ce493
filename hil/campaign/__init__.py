"""What users ask for: a vehicle to fly, a campaign that tunes it and tries the tune, and verdicts on stored logs."""
