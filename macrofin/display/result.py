"""The base of every result: it prints its verdict first, and then its tables."""

import pandas as pd

from macrofin.display.blocks import Block


class Result:
    """Something that prints in a terminal and in a notebook, and hands over its tables."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result, by name."""
        raise NotImplementedError

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        from macrofin.display.text import to_text  # rich is slow to import

        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        from macrofin.display.html import to_html

        return to_html(self._blocks())


def blocks_of(result: Result) -> list[Block]:
    """What a result shows."""
    return result._blocks()
