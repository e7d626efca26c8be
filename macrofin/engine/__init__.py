"""From an economy to arrays, through the fixed point, to results."""
