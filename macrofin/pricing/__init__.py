"""Formulas over arrays. Nothing here knows what a sector is.

Amounts are present values, and `deviation` is volatility times the square root of the horizon.
"""
