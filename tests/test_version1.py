"""Files saved in format version 1 must open, whole, in every later release.

They hold the made-up rows of history.csv with a cutoff below 8. Never remake them.
"""

from pathlib import Path

import pandas as pd
import pytest
from backtests import MODELS, assert_same, fresh, values
from numpy.testing import assert_allclose

import ggew

FOLDER = Path(__file__).with_name("version1")
HISTORY = pd.read_csv(FOLDER / "history.csv", float_precision="round_trip")
RULES = sorted(FOLDER.glob("rules/*.ggew"))


def test_the_state_goes_on_as_a_backtest_would():
    later, state = HISTORY[HISTORY.cutoff >= 8], ggew.load(FOLDER / "state.ggew")
    result = ggew.combine(later, state=state, actuals=HISTORY)
    assert len(result.methods) == 17
    expected = values(HISTORY, result.methods, level=[80, 95]).loc[later.index]
    assert_same(result.forecasts[expected.columns], expected, rtol=1e-9)


@pytest.mark.parametrize("file", RULES, ids=lambda file: file.stem)
def test_each_rule_goes_on_as_if_never_saved(file):
    saved, expected = ggew.load(file), fresh(file.stem)
    for cutoff, case in HISTORY[HISTORY.unique_id == "s0"].groupby("cutoff"):
        if cutoff >= 8:
            assert_allclose(
                saved.predict(case[MODELS]), expected.predict(case[MODELS]), rtol=1e-9
            )
            saved.update(case[MODELS], case.y)
        expected.update(case[MODELS], case.y)


def test_no_rule_file_is_lost():
    assert len(RULES) == 17
