"""Spreads for borrowers that have no quote, learnt from those that have one."""
