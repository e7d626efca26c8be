"""Any table: read as people save it, and written so that text stays text."""
