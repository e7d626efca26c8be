"""A whole country under stress: ready scenarios, and the assumptions that they hang on."""
