"""The built-in applications and their steps."""
