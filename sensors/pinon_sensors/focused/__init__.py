"""What the readers of focused products share."""
