"""Headings, sentences and tables, shown in a terminal or as HTML. Knows no finance."""
