"""A sovereign's debt from its fiscal assets, after DiBartolomeo and Belev (2013)."""
