"""Remedies, and what they cost."""
