"""One thread steps while another reads the collector, as in Mesa's SolaraViz."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import mesa
import pandas as pd
import pytest
from support import recorded_series, wait_for

from pgg_abm import Player, PublicGoodsModel
from pgg_abm.model.fair_lock import FairLock
from pgg_abm.model.mesa_versions import HAS_EVENTS

pytestmark = pytest.mark.mesa

READERS = {
    "model": recorded_series,
    "agents": lambda model: model.datacollector.get_agent_vars_dataframe(),
    "type": lambda model: model.datacollector.get_agenttype_vars_dataframe(Player),
    "table": lambda model: model.datacollector.get_table_dataframe("log"),
}
ADVANCES = {"step": lambda model: model.step(), "run": lambda model: model.run(1)}
ADVANCES |= {"run_for": lambda model: model.run_for(1)} if HAS_EVENTS else {}
KEYWORDS = {"size": 4, "mutation_rate": 0.1, "rng": 1}


class Logged(PublicGoodsModel):
    """Its step has a middle, at which the state and the tables are of no whole step."""

    def __init__(self, in_the_middle=lambda: None):
        super().__init__(**KEYWORDS)
        self.in_the_middle = in_the_middle
        self.datacollector = mesa.DataCollector(
            {"clock": "steps"}, {"share": "strategy"}, {Player: {"share": "strategy"}}, {"log": "a"}
        )

    def step(self):
        super().step()
        self.in_the_middle()
        self.strategies = self.strategies / 2
        self.datacollector.add_table_row("log", {"a": self.cooperation})


def saved_series(model):
    model.save("state.npz", overwrite=True)
    return recorded_series(Logged.load("state.npz"))


@pytest.mark.filterwarnings("ignore:.*in_the_middle")
@pytest.mark.parametrize("advance", ADVANCES)
@pytest.mark.parametrize("read", [*READERS.values(), saved_series], ids=[*READERS, "checkpoint"])
def test_a_reader_waits_for_the_end_of_the_step(advance, read):
    with ThreadPoolExecutor(1) as pool:
        readings = []

        def start_reading():
            readings.append(pool.submit(read, model))
            wait(readings, timeout=0.2)  # a reader that does not wait has the time to finish

        model = Logged(start_reading)
        ADVANCES[advance](model)
    undisturbed = Logged()
    undisturbed.step()
    pd.testing.assert_frame_equal(readings[0].result(), read(undisturbed))


@pytest.fixture
def _eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("_eager_switching")
@pytest.mark.parametrize("advance", ADVANCES)
def test_tables_read_all_the_while_are_those_of_an_undisturbed_run(advance):
    model, tables = PublicGoodsModel(**KEYWORDS), []
    with ThreadPoolExecutor(1) as pool:
        stepping = pool.submit(lambda: [ADVANCES[advance](model) for _ in range(300)])
        while not stepping.done():
            tables.append(recorded_series(model))
        stepping.result()
    whole = recorded_series(PublicGoodsModel(**KEYWORDS).run(300))
    for table in {len(table): table for table in (*tables, recorded_series(model))}.values():
        pd.testing.assert_frame_equal(table, whole[: len(table)], check_index_type=False)


def test_a_thread_that_waits_goes_before_one_that_comes_back():
    lock, order = FairLock(), []

    def read():
        with lock:
            order.append("reader")

    reader = threading.Thread(target=read)
    with lock, lock:
        reader.start()
        wait_for(lock._next_in_line.locked, seconds=10)
    with lock:
        order.append("stepper")
    reader.join()
    assert order == ["reader", "stepper"]


def test_a_model_that_was_pickled_before_it_had_a_lock_goes_on():
    model, expected = (PublicGoodsModel(size=4, engine="agents", rng=1).run(2) for _ in range(2))
    del model.datacollector.lock, model._clock_checked_for
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.run(max_steps=5).cooperation == expected.run(max_steps=5).cooperation
