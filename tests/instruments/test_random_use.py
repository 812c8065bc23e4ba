"""Limits, rail and order hold at every write. At the end it is safe, or says that it is not."""

from collections import Counter

import pytest

from tests.instruments.random_use import Story

STORIES, AT_A_TIME = 200, 25


@pytest.mark.parametrize(
    "first",
    [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(AT_A_TIME, STORIES, AT_A_TIME))],
)
def test_random_use_never_harms_the_chip(first):
    seen = sum((Story(seed).run() for seed in range(first, first + AT_A_TIME)), Counter())
    assert all(seen[each] for each in ("writes", "faults", "interrupts", "left-over states"))


def test_a_bias_that_sags_after_an_interrupted_ramp_is_not_raised_again():
    story = Story(6974)
    assert story.run()["ended safe"]
    assert story.steps[-5:-1] == ["SIGINT", "bias-drift", "check", "close"]
