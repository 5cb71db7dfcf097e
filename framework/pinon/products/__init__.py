"""What flows between steps, and how it is stored."""
