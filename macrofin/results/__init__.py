"""`solve`, and what it gives: tables, comparisons, traces and findings."""
