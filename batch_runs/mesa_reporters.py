"""batch_run with reporters of your own, for the model and for each agent."""

from mesa_batch_run import replicated

from pgg_abm import PublicGoodsModel


def free_riders(model: PublicGoodsModel) -> float:
    return float((model.strategies < 0.1).mean())


if __name__ == "__main__":
    parameters = {
        "size": 20,
        # batch_run sweeps over anything iterable, so a dict or an array goes in a list.
        "model_reporters": [{"free_riders": free_riders}],
        "agent_reporters": [{"strategy": "strategy", "payoff": "payoff"}],
    }
    rows = replicated(parameters, replicates=2, seed=1, max_steps=100, data_collection_period=25)
    print(rows.groupby("Step")[["free_riders", "strategy", "payoff"]].mean())
