"""Results as files to hand on: pages, workbooks, CSV and JSON."""
