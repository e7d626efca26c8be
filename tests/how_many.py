"""How many examples each property gets. For a long run, set TEST_TIMES to multiply them."""

import os

from hypothesis import settings

TIMES = int(os.environ.get("TEST_TIMES", "1"))


def few(count):
    return settings(max_examples=count * TIMES)
