"""Publishers' own formats, each read into a plain table."""
