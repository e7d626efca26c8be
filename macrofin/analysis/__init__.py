"""Questions put to an economy: exposures, attribution, sweeps, feedback and policy."""
