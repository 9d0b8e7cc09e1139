import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from critvals.trial.ranking import rank

ANY = st.floats(allow_nan=False, allow_infinity=False)
NEIGHBOURS = st.builds(
    lambda at, steps: at + steps * np.spacing(at), st.sampled_from([-1e9, 0.0, 1.0]), st.integers(-40, 40)
)


@given(st.lists(ANY | NEIGHBOURS, min_size=1, max_size=200), st.sampled_from([1, 150]), st.booleans())
def test_matches_a_plain_sort_down_to_the_last_bit(scores, copies, ascending):
    scores = scores * copies
    ranking, expected = rank(np.array(scores), ascending), sorted(scores, reverse=not ascending)
    assert sorted(ranking.order) == list(range(len(scores)))
    assert [scores[index] for index in ranking.order] == expected
    assert ranking.threshold.tolist() == list(dict.fromkeys(expected))
    assert np.repeat(ranking.threshold, np.diff(ranking.size, prepend=0)).tolist() == expected
