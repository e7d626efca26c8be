import pytest

from macrofin.sovereign import implied_rating


@pytest.mark.parametrize(
    ("probability", "horizon", "rating"),
    [
        (0, 1, "AAA"),
        (0.005, 1, "BBB"),
        (0.0051, 1, "BB"),
        (0.01, 2, "BBB"),
        (0.22, 5, "B"),
        (0.7, 7, "below CCC/CC"),
    ],
)
def test_table_1(probability, horizon, rating):
    assert implied_rating(probability, horizon) == rating
