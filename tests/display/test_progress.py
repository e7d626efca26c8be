import io
import sys
import threading

import pytest

from macrofin.display import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.is_busy = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "Searching" in text:
            self.is_busy.set()
        return super().write(text)


@pytest.fixture
def terminal(monkeypatch):
    def opened(quiet_seconds):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stderr", screen := Terminal())
        monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
        return screen

    progress._display.cache_clear()
    yield opened
    progress._display.cache_clear()


def test_long_work_shows_once_and_clears_even_if_it_fails(terminal):
    screen = terminal(0)

    @progress.working("Searching")
    def search():
        assert screen.is_busy.wait(30)
        with progress.working("Solving"):
            assert list(progress.tracked("ab", 2, "Drawing")) == ["a", "b"]
        raise KeyError

    with pytest.raises(KeyError):
        search()
    assert ["Drawing" in screen.getvalue(), "Solving" in screen.getvalue()] == [True, False]
    assert not progress._display().live.is_started


def test_quick_work_shows_nothing(terminal):
    screen = terminal(3600)
    with progress.working("Searching"):
        list(progress.tracked("ab", 2, "Drawing"))
    assert not screen.getvalue()
