# Editors read the model's keywords from this file. `python docs/refresh.py` writes it.
from collections.abc import Mapping, Sequence

from pgg_abm.model import model

__all__ = ["PublicGoodsModel"]

class PublicGoodsModel(model.PublicGoodsModel):
    """The spatial public goods game, as a Mesa model.

    With no keywords it is the game of Chen, Szolnoki, Perc and Wang (2012). Each keyword is also
    an attribute, and the game's parameters can be set between steps, as in `model.cost = 0.2`.
    The parameters of your own classes are keywords too.

    A subclass with a name, or with a field from `parameter` or `state`, is a *model class*. Its
    `step` may call `self.agents.do` and `self.agents.shuffle_do`, which are compiled, and sweeps
    and commands take its name as `model_class`.

    Example:
        >>> import pgg_abm as pgg
        >>> model = pgg.PublicGoodsModel(size=20, cost=0.2, rng=1).run(100)
        >>> model.steps, model.strategies.shape
        (100, (20, 20))

    Args:
        game: The game that is played. The names are: continuous, classic, voluntary,
            peer-punishment, pool-punishment, reward. The default is `'continuous'`.
        benefit: Value b of the public good. Give a number from 0 to 1e+09. The default is
            `1.0`.
        cost: Cost c of a full contribution. Give a number from 0 to 1e+09. The default is
            `0.1`.
        benefit_function: How a group's total becomes its public good: a name, or a file of
            points. The names are: sigmoid, archetti, step, linear, power, synergy-discounting,
            table. The default is `'sigmoid'`.
        update_rule: How players change strategy. The names are: fermi, proportional,
            best-neighbour, death-birth, birth-death, myopic. The default is `'fermi'`.
        schedule: Whether players update all at once, one at a time as they are drawn, or each
            once in a shuffled order. The names are: synchronous, asynchronous, shuffled. The
            default is `'synchronous'`.
        topology: Who plays with whom: a name, or a file of a network or of groups. The names
            are: square, moore, triangular, honeycomb, well-mixed, scale-free, small-world,
            random-regular, random, random-hypergraph. The default is `'square'`.
        density: Share of the sites that hold a player, on a lattice or with mobile players.
            Give a number from 0 to 1. The default is `1.0`.
        reach: Number of links across which players on a lattice are neighbours, and share a
            group. Give a whole number from 1 to 20. The default is `1`.
        learning_topology: Who learns from whom: a name or a network file. The names are: same,
            square, moore, triangular, honeycomb, well-mixed, scale-free, small-world,
            random-regular, random. The default is `'same'`.
        read_as: How to read a network file: any of weighted, unweighted, undirected, groups,
            distinct, header, no-header, verbatim, and its columns by number or title, as in
            source=2,target=3,weight=4. The default is `''`.
        initial: The strategies at step 0: a name, a number, a file, or shares. The names are:
            uniform, binary, stripes. The default is `'uniform'`.
        agent_class: The class of the players, by its name. The names are: player. The default
            is `'player'`.
        model_class: The class of the model, by its name. The names are: plain. The default is
            `'plain'`.
        payoff_mode: Whether a payoff is the sum or the mean over a player's groups, or from its
            own alone. The names are: accumulated, averaged, own-group. The default is
            `'accumulated'`.
        mutation_rate: Chance of a mutation after each update. Give a number from 0 to 1. The
            default is `0.0`.
        mutation: Whether a mutant's strategy is drawn afresh, or is a normal step from the old
            one. The names are: uniform, gaussian. The default is `'uniform'`.
        mutation_width: Standard deviation of a gaussian mutation. Give a number from 0 to
            1e+09. The default is `0.05`.
        measures: Further measures to record, as names joined by commas. The names are: gini,
            unlike_neighbours, clusters, largest_cluster, degree_mean, degree_variance,
            degree_max. The default is `()`.
        engine: Whether the steps run as compiled code or as Mesa agents. The choice auto
            compiles them unless your player cannot be compiled. The names are: auto, fast,
            agents. The default is `'auto'`.
        threads: Number of threads for a large population under the synchronous schedule. Give a
            whole number from 1 to 1,024. The default is `1`.
        record_every: Steps between the rows that the data collector records. Give a whole
            number from 1 to 1,000,000,000,000. The default is `1`.
        snapshot_every: Steps between stored snapshots of the strategies, or 0 to store none.
            Give a whole number from 0 to 1,000,000,000,000. The default is `0`.
        steepness: Steepness beta of the benefit curve. It applies only to: sigmoid, archetti.
            Give a number from 0 to inf. The default is `1.0`.
        threshold: Group total T at which the benefit sets in. It applies only to: sigmoid,
            archetti, step. Give a number from -1e+09 to 1e+09. The default is `2.5`.
        inclusive: Count a total equal to the threshold as enough. It applies only to: step. The
            default is `False`.
        synergy: Multiplication factor r. It applies only to: linear, classic, voluntary,
            peer-punishment, pool-punishment, reward. Give a number from 0 to 1e+09. The default
            is `4.0`.
        exponent: Exponent a. It applies only to: power. Give a number from 0 to 1e+09. The
            default is `0.5`.
        factor: Factor d: discounting below 1, synergy above. It applies only to:
            synergy-discounting. Give a number from 1e-09 to 1e+09. The default is `0.8`.
        totals: Measured totals S, rising. It applies only to: table. Give a list of numbers.
            The default is `(0.0, 2.0, 3.0, 5.0)`.
        goods: Public good B at each total. It applies only to: table. Give a list of numbers.
            The default is `(0.0, 0.1, 0.9, 1.0)`.
        imitation_error: Error w in copying, as a share of the gap between the two strategies.
            It applies only to: fermi, proportional, best-neighbour, death-birth, birth-death.
            Give a number from 0 to 1e+09. The default is `0.1`.
        noise: Noise kappa in comparing payoffs. It applies only to: fermi, death-birth,
            birth-death, myopic. Give a number from 0 to inf. The default is `0.5`.
        payoff_scale: Payoff gap D at which imitation is certain. It applies only to:
            proportional. Give a number of at least 1e-12. The default is `5.0`.
        radius: Largest distance of a trial strategy from the present one. It applies only to:
            myopic. Give a number from 0 to 1. The default is `0.1`.
        size: Side L of the lattice of L x L players. It applies only to: square, moore,
            triangular, honeycomb, well-mixed. Give a whole number from 3 to 16,000. The default
            is `100`.
        group_size: Players N in a group. It applies only to: well-mixed, random-hypergraph.
            Give a whole number from 2 to 1,000. The default is `5`.
        players: Number of players on a random graph. It applies only to: scale-free,
            small-world, random-regular, random, random-hypergraph. Give a whole number from 2
            to 10,000,000. The default is `1000`.
        degree: Mean number of neighbours (on a hypergraph, of groups per player). It applies
            only to: scale-free, small-world, random-regular, random, random-hypergraph. Give a
            whole number of at least 1. The default is `4`.
        rewiring: Chance that a link of the ring is moved. It applies only to: small-world. Give
            a number from 0 to 1. The default is `0.1`.
        cooperators: Chance that a player starts at 1. It applies only to: binary. Give a number
            from 0 to 1. The default is `0.5`.
        stripes: Strategy of each stripe, from left to right. It applies only to: stripes. Give
            a list of numbers from 0 to 1. The default is `(0.1, 0.55, 1.0)`.
        loner_payoff: What a loner earns in each group. It applies only to: voluntary. Give a
            number. The default is `1.0`.
        fine: What a punished defector loses. It applies only to: peer-punishment,
            pool-punishment. Give a number of at least 0. The default is `0.2`.
        punishment_cost: What a punisher pays to punish. It applies only to: peer-punishment,
            pool-punishment. Give a number of at least 0. The default is `0.1`.
        reward: What a giver gets if all others in the group reward. It applies only to: reward.
            Give a number of at least 0. The default is `0.2`.
        reward_cost: What rewarding all others costs. It applies only to: reward. Give a number
            of at least 0. The default is `0.1`.
        clusters_of: The one strategy whose clusters count. It applies only to: clusters,
            largest_cluster. The default is `'all'`.
        rng: The seed, as a whole number or a NumPy generator. If it is left out, a seed is drawn
            and kept in `seed`.
        model_reporters: Further columns for the collector, as in Mesa's `DataCollector`.
        agent_reporters: What the collector records of each player, as in `DataCollector`.

    Attributes:
        state: The players' state by its name. `model.state["wealth"]` is a copy that is shaped
            like `strategies`; assign to it to change all players. Its mean is `mean_wealth`.
        shares: In a game with named strategies, the share of each by its name. The share of
            loners is also `share_loner`, and so on.
        population: With mobile players, the number of those who are alive.
        steps: The number of steps taken so far.
        stop_reason: Why the last `run` ended, or None.
        running: Set this to False in your own code to stop a run.
    """

    game: object
    """The game that is played. The names are: continuous, classic, voluntary, peer-punishment,
    pool-punishment, reward. The default is `'continuous'`."""
    benefit: float
    """Value b of the public good. Give a number from 0 to 1e+09. The default is `1.0`."""
    cost: float
    """Cost c of a full contribution. Give a number from 0 to 1e+09. The default is `0.1`."""
    benefit_function: object
    """How a group's total becomes its public good: a name, or a file of points. The names are:
    sigmoid, archetti, step, linear, power, synergy-discounting, table. The default is
    `'sigmoid'`."""
    update_rule: object
    """How players change strategy. The names are: fermi, proportional, best-neighbour, death-
    birth, birth-death, myopic. The default is `'fermi'`."""
    schedule: str
    """Whether players update all at once, one at a time as they are drawn, or each once in a
    shuffled order. The names are: synchronous, asynchronous, shuffled. The default is
    `'synchronous'`."""
    topology: object
    """Who plays with whom: a name, or a file of a network or of groups. The names are: square,
    moore, triangular, honeycomb, well-mixed, scale-free, small-world, random-regular,
    random, random-hypergraph. The default is `'square'`."""
    density: float
    """Share of the sites that hold a player, on a lattice or with mobile players. Give a number
    from 0 to 1. The default is `1.0`."""
    reach: int
    """Number of links across which players on a lattice are neighbours, and share a group. Give
    a whole number from 1 to 20. The default is `1`."""
    learning_topology: object
    """Who learns from whom: a name or a network file. The names are: same, square, moore,
    triangular, honeycomb, well-mixed, scale-free, small-world, random-regular, random.
    The default is `'same'`."""
    read_as: str
    """How to read a network file: any of weighted, unweighted, undirected, groups, distinct,
    header, no-header, verbatim, and its columns by number or title, as in
    source=2,target=3,weight=4. The default is `''`."""
    initial: object
    """The strategies at step 0: a name, a number, a file, or shares. The names are: uniform,
    binary, stripes. The default is `'uniform'`."""
    agent_class: object
    """The class of the players, by its name. The names are: player. The default is `'player'`."""
    model_class: object
    """The class of the model, by its name. The names are: plain. The default is `'plain'`."""
    payoff_mode: str
    """Whether a payoff is the sum or the mean over a player's groups, or from its own alone. The
    names are: accumulated, averaged, own-group. The default is `'accumulated'`."""
    mutation_rate: float
    """Chance of a mutation after each update. Give a number from 0 to 1. The default is `0.0`."""
    mutation: str
    """Whether a mutant's strategy is drawn afresh, or is a normal step from the old one. The
    names are: uniform, gaussian. The default is `'uniform'`."""
    mutation_width: float
    """Standard deviation of a gaussian mutation. Give a number from 0 to 1e+09. The default is
    `0.05`."""
    measures: object
    """Further measures to record, as names joined by commas. The names are: gini,
    unlike_neighbours, clusters, largest_cluster, degree_mean, degree_variance,
    degree_max. The default is `()`."""
    engine: str
    """Whether the steps run as compiled code or as Mesa agents. The choice auto compiles them
    unless your player cannot be compiled. The names are: auto, fast, agents. The default
    is `'auto'`."""
    threads: int
    """Number of threads for a large population under the synchronous schedule. Give a whole
    number from 1 to 1,024. The default is `1`."""
    record_every: int
    """Steps between the rows that the data collector records. Give a whole number from 1 to
    1,000,000,000,000. The default is `1`."""
    snapshot_every: int
    """Steps between stored snapshots of the strategies, or 0 to store none. Give a whole number
    from 0 to 1,000,000,000,000. The default is `0`."""
    steepness: float
    """Steepness beta of the benefit curve. It applies only to: sigmoid, archetti. Give a number
    from 0 to inf. The default is `1.0`."""
    threshold: float
    """Group total T at which the benefit sets in. It applies only to: sigmoid, archetti, step.
    Give a number from -1e+09 to 1e+09. The default is `2.5`."""
    inclusive: bool
    """Count a total equal to the threshold as enough. It applies only to: step. The default is
    `False`."""
    synergy: float
    """Multiplication factor r. It applies only to: linear, classic, voluntary, peer-punishment,
    pool-punishment, reward. Give a number from 0 to 1e+09. The default is `4.0`."""
    exponent: float
    """Exponent a. It applies only to: power. Give a number from 0 to 1e+09. The default is
    `0.5`."""
    factor: float
    """Factor d: discounting below 1, synergy above. It applies only to: synergy-discounting.
    Give a number from 1e-09 to 1e+09. The default is `0.8`."""
    totals: Sequence[float | str]
    """Measured totals S, rising. It applies only to: table. Give a list of numbers. The default
    is `(0.0, 2.0, 3.0, 5.0)`."""
    goods: Sequence[float | str]
    """Public good B at each total. It applies only to: table. Give a list of numbers. The
    default is `(0.0, 0.1, 0.9, 1.0)`."""
    imitation_error: float
    """Error w in copying, as a share of the gap between the two strategies. It applies only to:
    fermi, proportional, best-neighbour, death-birth, birth-death. Give a number from 0 to
    1e+09. The default is `0.1`."""
    noise: float
    """Noise kappa in comparing payoffs. It applies only to: fermi, death-birth, birth-death,
    myopic. Give a number from 0 to inf. The default is `0.5`."""
    payoff_scale: float
    """Payoff gap D at which imitation is certain. It applies only to: proportional. Give a
    number of at least 1e-12. The default is `5.0`."""
    radius: float
    """Largest distance of a trial strategy from the present one. It applies only to: myopic.
    Give a number from 0 to 1. The default is `0.1`."""
    size: int
    """Side L of the lattice of L x L players. It applies only to: square, moore, triangular,
    honeycomb, well-mixed. Give a whole number from 3 to 16,000. The default is `100`."""
    group_size: int
    """Players N in a group. It applies only to: well-mixed, random-hypergraph. Give a whole
    number from 2 to 1,000. The default is `5`."""
    players: int
    """Number of players on a random graph. It applies only to: scale-free, small-world, random-
    regular, random, random-hypergraph. Give a whole number from 2 to 10,000,000. The
    default is `1000`."""
    degree: int
    """Mean number of neighbours (on a hypergraph, of groups per player). It applies only to:
    scale-free, small-world, random-regular, random, random-hypergraph. Give a whole
    number of at least 1. The default is `4`."""
    rewiring: float
    """Chance that a link of the ring is moved. It applies only to: small-world. Give a number
    from 0 to 1. The default is `0.1`."""
    cooperators: float
    """Chance that a player starts at 1. It applies only to: binary. Give a number from 0 to 1.
    The default is `0.5`."""
    stripes: Sequence[float | str]
    """Strategy of each stripe, from left to right. It applies only to: stripes. Give a list of
    numbers from 0 to 1. The default is `(0.1, 0.55, 1.0)`."""
    loner_payoff: float
    """What a loner earns in each group. It applies only to: voluntary. Give a number. The
    default is `1.0`."""
    fine: float
    """What a punished defector loses. It applies only to: peer-punishment, pool-punishment. Give
    a number of at least 0. The default is `0.2`."""
    punishment_cost: float
    """What a punisher pays to punish. It applies only to: peer-punishment, pool-punishment. Give
    a number of at least 0. The default is `0.1`."""
    reward: float
    """What a giver gets if all others in the group reward. It applies only to: reward. Give a
    number of at least 0. The default is `0.2`."""
    reward_cost: float
    """What rewarding all others costs. It applies only to: reward. Give a number of at least 0.
    The default is `0.1`."""
    clusters_of: str
    """The one strategy whose clusters count. It applies only to: clusters, largest_cluster. The
    default is `'all'`."""

    def __init__(
        self,
        *,
        rng: object = ...,
        model_reporters: Mapping[str, object] | None = ...,
        agent_reporters: Mapping[str, object] | None = ...,
        game: object = "continuous",
        benefit: float = 1.0,
        cost: float = 0.1,
        benefit_function: object = "sigmoid",
        update_rule: object = "fermi",
        schedule: str = "synchronous",
        topology: object = "square",
        density: float = 1.0,
        reach: int = 1,
        learning_topology: object = "same",
        read_as: str = "",
        initial: object = "uniform",
        agent_class: object = "player",
        model_class: object = "plain",
        payoff_mode: str = "accumulated",
        mutation_rate: float = 0.0,
        mutation: str = "uniform",
        mutation_width: float = 0.05,
        measures: object = ...,
        engine: str = "auto",
        threads: int = 1,
        record_every: int = 1,
        snapshot_every: int = 0,
        steepness: float = 1.0,
        threshold: float = 2.5,
        inclusive: bool = False,
        synergy: float = 4.0,
        exponent: float = 0.5,
        factor: float = 0.8,
        totals: Sequence[float | str] = ...,
        goods: Sequence[float | str] = ...,
        imitation_error: float = 0.1,
        noise: float = 0.5,
        payoff_scale: float = 5.0,
        radius: float = 0.1,
        size: int = 100,
        group_size: int = 5,
        players: int = 1000,
        degree: int = 4,
        rewiring: float = 0.1,
        cooperators: float = 0.5,
        stripes: Sequence[float | str] = ...,
        loner_payoff: float = 1.0,
        fine: float = 0.2,
        punishment_cost: float = 0.1,
        reward: float = 0.2,
        reward_cost: float = 0.1,
        clusters_of: str = "all",
        **kwargs: object,
    ) -> None: ...
