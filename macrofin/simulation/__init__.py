"""Joint valuation: draw correlated own assets, settle every path, and average."""
