"""Formulas over arrays. Nothing here knows what a sector is.

Amounts are present values, and `deviation` is that of log assets at the horizon.
"""
