import numpy as np
import pytest

from eegdx.pipeline.validation.pooling import pool_windows


def test_one_sure_window_outweighs_two_in_the_mean_but_not_in_the_vote():
    probabilities = np.array([[0.99, 0.01], [0.4, 0.6], [0.41, 0.59]])
    mean, best = pool_windows(probabilities, "mean")
    assert mean == pytest.approx([0.6, 0.4]) and best == 0
    assert pool_windows(probabilities, "vote")[1] == 1


def test_the_mean_settles_a_tied_vote():
    assert pool_windows(np.array([[0.6, 0.4], [0.1, 0.9]]), "vote")[1] == 1
