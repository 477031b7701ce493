"""Many campaigns: their cases, where they run, how they are kept, and their verdict."""
