"""How far one fixed tune holds: its edges, the mildest combination that fails, and the share that fails."""
