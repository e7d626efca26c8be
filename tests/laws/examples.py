"""How many examples each law gets. For a long run, set LAWS_TIMES to multiply them."""

import os

from hypothesis import settings

TIMES = int(os.environ.get("LAWS_TIMES", "1"))


def few(count):
    return settings(max_examples=count * TIMES)
