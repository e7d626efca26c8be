"""From a country's national accounts to a study with ready scenarios."""
