"""Runs an application's steps: resuming, locking, executors and progress."""
