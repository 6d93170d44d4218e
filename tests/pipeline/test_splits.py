from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepjax.config.fields import Experiment, SplitSpec
from sleepjax.datasets.prepared.index import PreparedNight
from sleepjax.errors import InputError
from sleepjax.pipeline.splits import make_split


def nights(subjects):
    stages, present = np.arange(50) % 5, np.ones(50, bool)
    return [
        PreparedNight(f"{s}-{n}", f"{s:02}", stages, present, Path(), (1, 1))
        for s in range(subjects)
        for n in range(1 + s % 2)
    ]


def split(subjects, **fields):
    return make_split(nights(subjects), Experiment(split=SplitSpec(**fields)))


@given(st.integers(4, 20), st.sampled_from([-1, 2, 3, 4]), st.floats(0.01, 0.9))
def test_each_subject_is_tested_once_and_on_one_side(subjects, folds, share):
    everyone, tested = [f"{s:02}" for s in range(subjects)], []
    for fold in range(subjects if folds == -1 else folds):
        sides = split(subjects, folds=folds, fold=fold, validation=share).subjects()
        assert all(sides.values())
        assert sorted(sides["train"] + sides["validation"] + sides["test"]) == everyone
        tested += sides["test"]
    assert sorted(tested) == everyone


def test_the_ways_to_choose_test_subjects():
    assert split(9, folds=4, fold=1).subjects()["test"] == ["01", "05"]
    assert split(9, test_subjects=("03", "04")).subjects()["test"] == ["03", "04"]
    assert split(9, folds=0).subjects()["test"] == []


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"folds": 5}, "split.folds is 5, but the data set has only 4 subjects"),
        ({"folds": 4, "fold": 4}, "split.fold is 4"),
        ({"test_subjects": ("3",)}, "'3'. Did you mean '03'"),
        ({"test_subjects": ("00", "01", "02", "03")}, "no subject to train on"),
    ],
)
def test_impossible_splits(fields, message):
    with pytest.raises(InputError, match=message):
        split(4, **fields)


def test_the_leaking_protocol_shares_subjects_but_no_epoch():
    splits = [split(6, protocol="leaky_sequences", folds=3, fold=k) for k in range(3)]
    assert set(splits[0].subjects()["test"]) & set(splits[0].subjects()["train"])
    for name in (night.name for night in nights(6)):
        for parts in (
            [*splits[0].train, *splits[0].validation, *splits[0].test],
            [night for each in splits for night in each.test],
        ):
            assert (sum(night.present for night in parts if night.name == name) == 1).all()
