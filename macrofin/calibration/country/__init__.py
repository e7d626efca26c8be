"""From a country's official accounts to its economy."""
