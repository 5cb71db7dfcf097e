"""Sources of state vectors."""
