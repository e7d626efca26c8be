"""How indicators move, and why: exposures, Greeks, loops and attribution."""
