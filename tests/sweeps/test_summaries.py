"""Which rows `summarise` pools, in tables that users have joined or added to."""

import numpy as np
import pandas as pd
import pytest
from support import sweep_in_process

import pgg_abm as pgg

pytestmark = pytest.mark.filterwarnings(f"error::UserWarning:{__name__}")


def runs_of(folder="out", **keys):
    keys = {"steps": 2, "seed": 1, "replicates": 3, "sweep": {"cost": [0.1, 0.2]}} | keys
    sweep_in_process(pgg.Study(model={"size": 4}, **keys), folder)
    return pgg.load_results(folder)


def by_cost(runs, column):
    """Return the mean and standard error at each cost, without pandas' own."""
    groups = [runs[column][runs["cost"] == cost].to_numpy(float) for cost in (0.1, 0.2)]
    return [[values.mean(), values.std(ddof=1) / len(values) ** 0.5] for values in groups]


def assert_summarised(summary, runs, column):
    np.testing.assert_allclose(summary[[column, f"{column}_se"]], by_cost(runs, column))


def test_a_repeated_run_counts_once():
    runs = runs_of()
    with pytest.warns(UserWarning, match="18 rows whose run is in the table already") as caught:
        summary = pgg.summarise(pd.concat([runs] * 4))
    assert (summary["runs"].tolist(), caught[0].filename) == ([3, 3], __file__)
    assert_summarised(summary, runs, "cooperation")


def test_a_run_in_two_stores_keeps_the_measure_that_one_has():
    fewer, more = runs_of("fewer", replicates=2), runs_of("more", measures=["gini"])
    fewer["cooperation"] += 1e-16  # as on another processor
    with pytest.warns(UserWarning, match="4 rows whose run is in the table already"):
        summary = pgg.summarise(pd.concat([fewer, more]))
    assert summary["runs"].tolist() == [3, 3]
    assert_summarised(summary, more, "gini")


def test_a_resample_without_seeds_is_taken_as_it_is():
    assert pgg.summarise(pd.concat([runs_of()] * 4).drop(columns="seed"))["runs"].sum() == 24


def test_one_seed_with_two_outcomes_warns():
    runs = runs_of()
    with pytest.warns(UserWarning, match="share a seed but end differently"):
        pgg.summarise(pd.concat([runs, runs.assign(cooperation=0.3)]))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ({"steps": 2}, {"steps": 6}, "steps=2 and with steps=6"),
        ({"steps": 2}, {"steps": None, "max_steps": 2}, "steps=2 and with max_steps=2"),
        ({"steps": None, "max_steps": 2}, {"steps": None, "max_steps": 6}, "=2 and with max_"),
        ({"steps": 2}, {"steps": None}, "steps=2 and with another length"),
        ({"steps": None, "max_steps": 2}, {"steps": None}, "max_steps=2 and with another length"),
    ],
)
def test_runs_of_different_lengths_are_pooled_under_no_label(seed, one, other, words):
    one, other = runs_of("one", **one), runs_of("other", seed=seed, **other)
    with pytest.raises(pgg.InputError, match=f"{words}.*assign"):
        pgg.summarise(pd.concat([one, other]))
    for first, second in ("ab", (200, 600), (0.5, 1.5), (True, False)):
        summary = pgg.summarise(pd.concat([one.assign(store=first), other.assign(store=second)]))
        assert summary["store"].tolist() == [first, first, second, second]
        assert summary["runs"].tolist() == [3] * 4


@pytest.mark.parametrize(
    ("reasons", "is_one_study"),
    [
        (["fixation", "steps", "steps"], True),  # a boundary search ends its runs at fixation
        (["fixation", "stationary", "max_steps"], True),
        (["stationary", "steps", "steps"], False),
    ],
)
def test_runs_that_end_early(reasons, is_one_study):
    runs = runs_of().assign(steps=[500, 900, 900] * 2, stop_reason=reasons * 2)
    if is_one_study:
        assert pgg.summarise(runs)["runs"].tolist() == [3, 3]
    else:
        with pytest.raises(pgg.InputError, match="steps=900"):
            pgg.summarise(runs)


def test_each_point_may_have_its_own_length():
    longer = runs_of("longer", steps=6, sweep={"cost": [0.3]})
    assert pgg.summarise(pd.concat([runs_of(), longer]))["steps"].tolist() == [2, 2, 6]


def test_averages_of_one_run_over_two_windows_are_refused():
    tables = [runs_of(f"last-{last}", steps=6, average_last=last) for last in (2, 4)]
    with pytest.raises(pgg.InputError, match="two values of cooperation_avg.*assign"):
        pgg.summarise(pd.concat(tables))


@pytest.mark.parametrize("stores", [1, 2])
def test_a_new_column_is_summarised(stores):
    runs = pd.concat([runs_of(f"seed-{seed}", seed=seed) for seed in range(stores)])
    runs = runs.assign(square=runs["cooperation"] ** 2, first=runs["replicate"] == 0)
    summary = pgg.summarise(runs.assign(double_cost=2 * runs["cost"]))
    assert summary["double_cost"].tolist() == [0.2, 0.4]
    assert "double_cost_se" not in summary
    assert_summarised(summary, runs, "square")
    assert_summarised(summary, runs, "first")


def test_a_new_column_is_summarised_among_repeats_and_can_be_plotted():
    runs = runs_of()
    runs["square"] = runs["cooperation"] ** 2
    with pytest.warns(UserWarning, match="in the table already"):
        assert_summarised(pgg.summarise(pd.concat([runs] * 4)), runs, "square")
    assert pgg.plot_results(runs, "square").axes[0].get_xlabel()


def test_a_parameter_that_only_the_second_store_has_stays_one():
    theirs = runs_of("theirs", sweep={"cost": [0.1], "noise": [1, 2]})
    theirs = theirs.assign(memory=theirs["noise"], noise=0.5)  # of a plug-in that is not loaded
    summary = pgg.summarise(pd.concat([runs_of(), theirs]))
    assert summary["runs"].tolist() == [3] * 4
    np.testing.assert_array_equal(summary["memory"], [np.nan, np.nan, 1, 2])


@pytest.mark.parametrize(("is_loaded", "replicates"), [(True, 1), (False, 3)])
def test_such_a_parameter_may_be_named_like_a_measure(is_loaded, replicates):
    if is_loaded:

        class Giver(pgg.Player, name="giver"):
            share_given: float = 0.1

    theirs = runs_of("theirs", replicates=replicates, sweep={"cost": [0.3], "noise": [1, 2]})
    theirs = theirs.assign(share_given=theirs["noise"], noise=0.5)
    summary = pgg.summarise(pd.concat([runs_of(replicates=replicates), theirs]))
    assert summary["runs"].tolist() == [replicates] * 4
    np.testing.assert_array_equal(summary["share_given"], [np.nan, np.nan, 1, 2])


@pytest.mark.parametrize("replicates", [1, 3])
def test_a_measure_that_only_later_stores_have_stays_one(replicates):
    tables = [runs_of(f"seed-{seed}", seed=seed, replicates=replicates) for seed in range(3)]
    tables[1:] = [table.assign(mean_mood=table["cooperation"]) for table in tables[1:]]
    summary = pgg.summarise(pd.concat(tables))
    assert summary["runs"].tolist() == [3 * replicates] * 2
    assert_summarised(summary, pd.concat(tables[1:]), "mean_mood")


@pytest.mark.parametrize("labels", [{}, {"store": [0, 1]}, {"store": [200, 600]}])
@pytest.mark.parametrize("win", [1, 7])
def test_a_result_with_as_many_values_as_there_are_stores_splits_no_point(labels, win):
    runs = pd.concat([runs_of(f"seed-{seed}", seed=seed) for seed in range(2)])
    runs = runs.assign(**{name: np.repeat(values, 6) for name, values in labels.items()})
    runs["prize"] = win * (runs["replicate"] == 0)
    summary = pgg.summarise(runs)
    assert summary["runs"].tolist() == ([3] * 4 if labels else [6] * 2)
    np.testing.assert_allclose(summary["prize"], win / 3)


@pytest.mark.parametrize("labels", [(0, 0, 1), (True, False, False)])
def test_a_yes_or_no_that_stores_share_keeps_them_apart_with_a_warning(labels):
    tables = [
        runs_of(f"seed-{seed}", seed=seed).assign(treated=label)
        for seed, label in enumerate(labels)
    ]
    with pytest.warns(UserWarning, match="treated is taken for a label") as caught:
        summary = pgg.summarise(pd.concat(tables))
    assert dict(zip(summary["treated"], summary["runs"], strict=True)) == {0: 6, 1: 3}
    assert caught[0].filename == __file__


def test_row_numbers_that_could_be_labels_bring_a_warning():
    tables = [runs_of(f"seed-{seed}", seed=seed, replicates=1) for seed in range(3)]
    with pytest.warns(UserWarning, match="index is taken for a label.*drop"):
        pgg.summarise(pd.concat(tables, ignore_index=True).reset_index())


def through_csv(runs):
    runs.to_csv("runs.csv")
    return pd.read_csv("runs.csv")


@pytest.mark.parametrize(
    "rearrange",
    [
        pd.DataFrame.reset_index,
        through_csv,
        lambda runs: runs.sort_index(axis=1),
        lambda runs: through_csv(runs.reset_index().reset_index().sort_index(axis=1)),
    ],
)
def test_row_numbers_and_the_order_of_columns_split_no_point(rearrange):
    runs = runs_of(measures=["gini"], average_last=2)
    summary = pgg.summarise(rearrange(runs))
    assert set(summary) == set(pgg.summarise(runs))
    for column in ("cooperation", "gini", "cooperation_avg"):
        assert_summarised(summary, runs, column)


def test_a_result_among_the_parameters_warns_and_a_plug_ins_parameter_does_not():
    runs = runs_of().rename(columns={"cost": "mean_income"})
    assert pgg.summarise(runs)["mean_income"].tolist() == [0.1, 0.2]
    runs.insert(0, "square", runs["cooperation"] ** 2)
    with pytest.warns(UserWarning, match="square.*right end") as caught:
        pgg.summarise(runs)
    assert caught[0].filename == __file__
