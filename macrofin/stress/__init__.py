"""Scenarios, sweeps, reverse stress tests and behavioural feedback."""
