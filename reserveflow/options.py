"""The tables of settings that the functions take, for editors and type checkers.

Generated from the jobs' schemas by `python3 bootstrap.py docs`. Edit those, and not this file.
"""

import datetime
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

Day: TypeAlias = datetime.date | str | int


class ElasticityModelPrior(TypedDict, total=False):
    """The priors, which are scaled by least squares on the training sample."""

    coefficients: float
    """Lambda 1: how fast the coefficients drift."""
    covariance: float
    """Lambda 2: how fast the simultaneous relations drift."""
    volatility: float
    """Lambda 3: how fast the log standard deviations drift."""
    initial_volatility: float
    """Variance of the first log standard deviation."""


class ElasticityModel(TypedDict, total=False):
    """The time-varying VAR, and the instrument built from its forecast errors."""

    lags: int
    """Business days of lags."""
    training: int | Day | None
    """The sample that sets the priors: a count of observations after the lags, or a last date. By
    default 226, or up to the market's dates.training_end for a sample with its usual start."""
    horizon: int
    """Business days from the forecast error in reserves to the responses that are compared."""
    confidence: float
    """Reserves read as ample when the central band of this probability lies below zero."""
    degrees_of_freedom: float | None
    """Give each shock a Student-t distribution with these, for days like 17 September 2019."""
    reject_explosive: bool
    """Allow only coefficients that are stable on every day. Long daily samples may have none. In
    real time every iteration then redraws the whole sample, whatever sampler.method says."""
    prior: ElasticityModelPrior


class ElasticitySampler(TypedDict, total=False):
    """The Markov chains. Each makes burn + draws x thin iterations, unless target_ess is set."""

    chains: int
    """Independent chains, from dispersed starts."""
    burn: int
    """Iterations discarded at the start of each chain."""
    draws: int
    """Draws kept from each chain."""
    thin: int
    """Iterations for each kept draw."""
    target_ess: int | None
    """Run until all that is reported has this many effective draws, and a sound R-hat. The burn-in
    is then chosen automatically, thin is a minimum, and draws is roughly the most that are kept."""
    most_iterations: int
    """With target_ess, the length at which a chain stops anyway, with a warning."""


class MonitorOrigins(TypedDict, total=False):
    """The dates of the readings. By default: each quarter's end, each month's end in the last year,
    and the latest day."""

    every: int | None
    """Business days between readings, in place of those ends."""
    first: Day | None
    """Where the history starts. By default, at the market's dates.history_start."""
    dates: Sequence[Day] | None
    """The dates themselves, in place of all the others."""
    history: bool
    """If false, only the latest day is added."""


class MonitorRule(TypedDict, total=False):
    """The numbers that turn the evidence into a reading. Days leave out month-ends."""

    lift: float
    """Reserves are ample if a rate stands this many basis points above its own floor."""
    noise: float
    """A noisy rate must also stand above its floor by this many times its usual daily move on that
    floor. If it does not, reserves are only nearing ample."""
    highest_floor: float
    """The most basis points by which a floor can lie above the rate on reserves. A rate that has
    always been higher is taken never to have reached its floor."""
    jumpy: float
    """A rate is jumpy if its daily moves are this many times as large as they were on its floor,
    and at least 1 bp."""
    lending: float
    """Reserves are ample if the central bank's routine lending has averaged this share of them over
    the last 20 days."""
    significant: float
    """Reserves are ample if a slope is negative with this probability. The default puts its 95%
    band below zero."""
    nearing: float
    """Reserves are nearing ample if a rate is half way to being lifted, and its slope is negative
    with this probability."""
    repo_days: int
    """The number of days over which the repo rate, and most other gauges, are watched."""
    repo_share: float
    """Reserves are ample if the repo rate reached the rate on reserves on this share of those days.
    This counts only if its floor is at least rule.lift below the rate on reserves."""
    unsecured_days: int
    """The number of days over which the unsecured rate's median spread is taken."""
    unsecured_spread: float
    """Reserves can be scarce only if that median is above this many basis points."""
    reference_slope: float
    """A slope is called flat only if its band is narrow enough to have shown this one, in basis
    points for a tenth of reserves. The default is borrowed from the paper's mean for 2018 and 2019,
    when a tenth of reserves was about one percentage point of bank assets."""


MonitorModel: TypeAlias = ElasticityModel


class MonitorSampler(TypedDict, total=False):
    """The Markov chains of each rate at each origin. They run in rounds, until Monte Carlo error
    cannot move the slope across a threshold of the rule."""

    chains: int
    """Independent chains, from dispersed starts."""
    burn: int
    """Iterations discarded at the start of each chain."""
    draws: int
    """Draws from each chain in a round. The store keeps this many, evenly spaced."""
    thin: int
    """Iterations for each draw."""
    rounds: int
    """The most rounds. A reading that is still in doubt then is called borderline."""
    target_ess: int
    """The fewest effective draws of a slope, even if it is far from every threshold."""
    method: Literal["recent", "whole"]
    """With "recent", five iterations in six redraw only the latest months. With "whole", all redraw
    every day. The posterior is the same."""


class MonitorPressure(TypedDict, total=False):
    """The pressure curves at the latest origin, as in the kind `pressure`."""

    replications: int
    """Resamples."""
    block: int
    """Days in a block; 63 are a quarter. At most a third of the sample is used."""
    since: Day | None
    """The first day that is fitted. By default data.start, or else the market's
    dates.pressure_start, moved back if it leaves fewer than 220 days."""
    knots: int
    """Evenly spaced levels of reserves at which a curve's slope can change."""
    smoothness: float
    """The penalty on changes in slope. It settles the curves where there are few days."""
    recent: int
    """The curves are shifted to match where the rate has been on this many ordinary days."""
    probability: float
    """The threshold is the level at which the rate reaches the rate on reserves this often."""


class MonitorProjectionDebt_Limit(TypedDict, total=False):
    """A spell in which the government cannot borrow, so it runs its account down."""

    start: Day | None
    """The day on which the limit begins to bind."""
    end: Day | None
    """The day on which it is lifted."""
    low: float | None
    """The account's balance on that day, in billions. By default, a tenth of that at the start."""
    rebuild_weeks: int
    """The weeks that it then takes to return to its usual path."""


class MonitorProjection(TypedDict, total=False):
    """What is assumed. To compare scenarios, sweep any of these keys."""

    weeks: int
    """How many weeks to look ahead."""
    purchases: float | None
    """Net purchases of securities from the origin on, in billions a month, and negative for runoff.
    They take the place of the announced pace, which is the default."""
    risk: float
    """The purchases needed keep each week's probability of tight reserves at or under this."""
    lead_weeks: int
    """If even purchases of 5% of reserves a month would come too late for the first weeks, the
    purchases needed keep the risk down only from this week on."""
    paths: Sequence[Mapping[str, object]]
    """Your own path for any item. Each point has an item, a date, and a level or a change in
    billions. The item moves in straight lines between its points, and stays at the last."""
    debt_limit: MonitorProjectionDebt_Limit


class MonitorAnnouncements(TypedDict, total=False):
    """Dated announcements. A projection sees only those that were made by its origin."""

    securities: Sequence[Mapping[str, object]]
    """Paces of the central bank's securities. Each has the dates announced and start, and either
    net purchases or caps on runoff, in billions a month. A job's are added to the market's."""
    government: Sequence[Mapping[str, object]]
    """The government's expected balances, in billions, for the end of the quarter in which they
    were announced and of the following quarters. A job's are added to the market's."""


class MonitorForecast(TypedDict, total=False):
    """What is forecast, and from what."""

    margins: Sequence[float] | float
    """The spreads, in basis points, for which to give the probability of reaching them."""
    reserves: Literal["auto", "always", "never"]
    """Whether to use the projection of reserves. With "auto", a year's forecasts use it if it made
    those of earlier years better."""


class ProjectionOrigins(TypedDict, total=False):
    """The dates from which reserves are projected. By default, the latest day alone."""

    dates: Sequence[Day] | Day | None
    """The dates themselves. Each sees only what had been published and announced by then."""
    every: int | None
    """In place of dates, one every so many business days, and the latest day."""
    first: Day | None
    """With origins.every, the first of them. By default, where the market's history starts."""


ProjectionScenario: TypeAlias = MonitorProjection


ProjectionAnnouncements: TypeAlias = MonitorAnnouncements


class ProjectionThreshold(TypedDict, total=False):
    """The level of reserves at which the market turns tight."""

    probability: float
    """The threshold is the level at which the rate reaches the rate on reserves on this share of
    ordinary days."""
    since: Day | None
    """The first day that it learns from. By default data.start, or else the market's
    dates.pressure_start."""


class ProjectionSimulation(TypedDict, total=False):
    """The simulated paths."""

    draws: int
    """How many there are from each origin."""


class ProjectionRecord(TypedDict, total=False):
    """The past projections on which the method is scored. They follow the announcements, whatever
    the scenario, and only outcomes that were public by the last origin count."""

    every: int
    """The weeks between two of them."""
    first: Day | None
    """The date from which they are made. By default, where the market's history starts."""


class PressureModel(TypedDict, total=False):
    """The curves."""

    since: Day | None
    """The first day that is fitted. By default data.start, or else the market's
    dates.pressure_start, moved back if it leaves fewer than 220 days."""
    knots: int
    """Evenly spaced levels of reserves at which a curve's slope can change."""
    smoothness: float
    """The penalty on changes in slope. It settles the curves where there are few days."""
    recent: int
    """The curves are shifted to match where the rate has been on this many ordinary days."""
    probability: float
    """The threshold is the level at which the rate reaches the rate on reserves this often."""


class PressureBootstrap(TypedDict, total=False):
    """The circular block bootstrap of days."""

    replications: int
    """Resamples."""
    block: int
    """Days in a block; 63 are a quarter. At most a third of the sample is used."""


class PressureBacktest(TypedDict, total=False):
    """The forecasts from expanding windows."""

    dates: Sequence[Day] | None
    """The last days of the windows. By default, the end of each quarter."""
    horizons: Sequence[int] | int
    """Each score covers all the business days up to this many after the window."""


class ForecastOrigins(TypedDict, total=False):
    """The dates on which forecasts are made. By default, the latest day alone."""

    dates: Sequence[Day] | Day | None
    """The dates themselves. Each sees only what had been published and announced by then."""
    every: int | None
    """In place of dates, one every so many business days, and the latest day."""
    first: Day | None
    """With origins.every, the first of them. By default, where the market's history starts."""


ForecastModel: TypeAlias = MonitorForecast


class ForecastRecord(TypedDict, total=False):
    """The past forecasts on which the method is scored. There is one from every business day, and
    only outcomes that were public by the last origin count."""

    first: Day | None
    """The date from which they are scored. By default, where the market's history starts."""


class RealtimeOrigins(TypedDict, total=False):
    """The dates on which the model is estimated afresh."""

    every: int | None
    """Days of the panel between origins. By default 5."""
    first: Day | None
    """Where those origins start. By default, on the first day after the training sample."""
    dates: Sequence[Day] | None
    """The origins themselves, in place of `every` and `first`."""
    block: int
    """Neighbouring origins that continue one chain. With 1, every origin starts cold."""


RealtimeModel: TypeAlias = ElasticityModel


class RealtimeForecast(TypedDict, total=False):
    """The forecasts, and the benchmarks that they are scored against."""

    horizons: Sequence[int]
    """Days of the panel from the origin to each forecast."""
    window: int
    """Days on which the benchmark VAR and AR models are estimated."""


class RealtimeSampler(TypedDict, total=False):
    """The Markov chains at each origin."""

    chains: int
    """Independent chains, from dispersed starts."""
    burn: int
    """Iterations discarded after a cold start."""
    draws: int
    """Draws kept from each chain. Each gives four forecasts."""
    thin: int
    """Iterations for each kept draw."""
    target_ess: int | None
    """At each origin, repeat the draws until the slope has this many effective ones, and a sound
    R-hat. More draws are kept if that takes it."""
    most_iterations: int
    """With target_ess, the length at which a chain stops anyway, with a warning."""
    warm_burn: int
    """Iterations discarded after starting from the previous origin's chain."""
    method: Literal["recent", "whole"]
    """With "recent", five iterations in six redraw only the latest months. With "whole", all redraw
    every day. The posterior is the same. A store that is updated keeps its own method."""


class CurveModelBounds(TypedDict, total=False):
    """Each is [lower, upper]. By default they follow from the data as in the paper's Table 6."""

    location: Sequence[float] | None
    """Theta 1: the level of reserves at which the curve is steepest."""
    scale: Sequence[float] | None
    """Theta 2: the width of the steep part, in points of reserves."""
    height: Sequence[float] | None
    """Theta 3: the distance between the asymptotes over pi, in bp."""
    vertical_shift: Sequence[float] | None
    """The lower asymptote in every period, in bp."""
    horizontal_shift: Sequence[float] | None
    """The shift from the first period, in points of reserves."""


class CurveModelStart(TypedDict, total=False):
    """The first start. By default it follows from the data as in the paper's Table 6."""

    location: float | None
    """Theta 1."""
    scale: float | None
    """Theta 2."""
    height: float | None
    """Theta 3."""
    vertical_shift: float | None
    """The lower asymptote in every period."""
    horizontal_shift: float | None
    """The shift of every later period."""


class CurveModel(TypedDict, total=False):
    """The curve, and how it is fitted."""

    periods: Sequence[Sequence[Day]] | None
    """The [first, last] date of each period in which the curve stays put. By default the sample is
    cut at the market's dates.breaks, which for the US are the paper's."""
    shifts: Literal["periods", "smooth"]
    """One shift for each of the "periods", or "smooth" shifts that change at every forecast."""
    smoothness: float
    """Lambda: the penalty on the second differences of smooth shifts."""
    constraint: Literal["right", "wide"]
    """The data lie to the "right" of the steepest point, or ("wide") of the upper bend."""
    draws: int
    """Forecast draws to fit at each date."""
    starts: int
    """Starting points. After the first, they are drawn at random round it."""
    bounds: CurveModelBounds
    start: CurveModelStart
    constraint_quantile: float | None
    """Put the constraint on this quantile of each period's draws of reserves. By default it is on
    the lowest draw, as in the paper, and the threshold can then move with the seed."""


class CurveBootstrap(TypedDict, total=False):
    """The circular block bootstrap of forecast dates, within each period."""

    replications: int
    """Resamples."""
    block: int
    """Forecast dates in a block; 12 are about a quarter. At most a third of a period is used."""


class DeskModel(TypedDict, total=False):
    """The Tobit."""

    lags: int
    """Lags of the latent response. With 0 the Tobit is static, as in the paper's Table 1."""
    threshold: float | str
    """The level that the latent response must pass for there to be an operation: a number, a column
    if it varies by row, or "none" if model.upper is the only limit."""
    upper: float | str | None
    """A second limit, above the threshold, at which larger responses are recorded. It may be a
    column too."""
    censoring: Literal["below", "above"]
    """Whether responses "below" the threshold are hidden (adding reserves) or those "above" it
    (draining). A censored day is recorded as the threshold, or as 0 if 0 is on the hidden side."""
    time_varying: bool
    """Let the coefficients follow random walks."""
    drift: float
    """The prior size of a daily step, for standardised regressors, as a share of a typical
    operation. The data can override it."""
    breaks: Sequence[Sequence[Day]] | None
    """The [first, last] date of each window in which the coefficients may move faster."""
    break_factor: float
    """What multiplies the variance of their steps inside those windows."""
    periods: Sequence[Sequence[Day]] | None
    """The [first, last] date of each sub-period to estimate on its own."""
    maintenance_start: Day
    """The first day of any 14-day maintenance period. The default gives the US calendar."""
    reference: Mapping[str, str]
    """For a regressor that holds words, the one that gets no dummy. By default the first."""
    log_likelihood: bool
    """Keep each draw's log-likelihood of each row, for ArviZ. It needs a model with no lags."""


DeskSampler: TypeAlias = ElasticitySampler


class InventoryModel(TypedDict, total=False):
    """The paper's values are lost with its figures, so these defaults are only illustrative."""

    opportunity_cost: float
    """R: the return forgone on excess reserves, a year. 0.03 is 3%."""
    adjustment_cost: float
    """b: the fixed cost of one adjustment, as a share of deposits."""
    volatility: float
    """sigma: the standard deviation of a year's ordinary flows, as a share of deposits."""
    run_rate: float
    """kappa: runs a year. With 0 here and for the discount rate, this is Miller and Orr's model."""
    run_size: float
    """z: what a run takes, as a share of deposits."""
    discount_rate: float
    """r, a year. With 0 the bank minimises its average cost."""


class InventoryProfiles(TypedDict, total=False):
    """The value function, the density and the simulation, which are large beside the rest."""

    levels: int
    """Levels of reserves at which to store the value function and the density."""
    steps: int
    """Time steps of the simulation that checks the density. 0 skips it."""
    most_points: int
    """A sweep of the model's keys with more points than this stores none of the three."""


class InventoryExplain(TypedDict, total=False):
    """Which value of one parameter, with the others fixed, gives an observed reserve ratio?"""

    reserves: Sequence[float] | float
    """Observed ratios of excess reserves to deposits. By default nothing is explained."""
    parameters: (
        Sequence[
            Literal["run_rate", "run_size", "adjustment_cost", "opportunity_cost", "volatility"]
        ]
        | Literal["run_rate", "run_size", "adjustment_cost", "opportunity_cost", "volatility"]
    )
    """The parameters to try, one at a time."""
    run_rate: Sequence[float]
    """The run rates to search between."""
    run_size: Sequence[float]
    """The run sizes to search between."""
    adjustment_cost: Sequence[float]
    """The adjustment costs to search between."""
    opportunity_cost: Sequence[float]
    """The opportunity costs to search between."""
    volatility: Sequence[float]
    """The volatilities to search between."""


class MultiplierCompare(TypedDict, total=False):
    """The two months between which the multiplier's change is attributed."""

    before: Day | None
    """Any day of the first month. By default August 2008 if the sample spans it, else its first."""
    after: Day | None
    """Any day of the second. By default January 2009 if the sample spans it, else its last."""


class BankingModelControls(TypedDict, total=False):
    """Columns of the tables to control for. By default, those of the paper's that they have."""

    deposits: Sequence[str] | str | None
    """In deposit demand: columns of the markets or the banks. The last two are derived."""
    mortgages: Sequence[str] | str | None
    """In mortgage demand."""
    loans: Sequence[str] | str | None
    """In loan demand."""
    outside: Sequence[str] | str | None
    """In the outside-option regressions: columns of the counties."""
    costs: Sequence[str] | str | None
    """In the cost regressions: columns of the banks."""


class BankingModel(TypedDict, total=False):
    """The regressions."""

    high_exposure: bool
    """Estimate deposit demand only where the instrument is above its median, as the paper does."""
    reserve_cost: float
    """H_SS, in bp for each $mn a branch. It is used only if there are no series to estimate it."""
    branch_year: int
    """H_SS is scaled by the number of branches in this year, or in the nearest that has data."""
    national_shares: bool
    """In appendix C, compare a firm's choice with new borrowers' everywhere, not in its market."""
    controls: BankingModelControls


class BankingBootstrap(TypedDict, total=False):
    """The cluster bootstrap of the whole chain."""

    replications: int
    """0 skips it. A counterfactual takes its parameter draws from these."""


class BankingSimulationDeposits(TypedDict, total=False):
    """Tables 2 and 3."""

    sensitivity: float
    """alpha: the change in a bank's log share for a unit of its rate, where 0.01 is 1%."""
    outside_elasticity: float
    """beta_o: how much a market's log quantity follows the appeal of all its banks."""


class BankingSimulationMortgages(TypedDict, total=False):
    """Tables 2 and 3."""

    sensitivity: float
    """alpha, as for deposits."""
    outside_elasticity: float
    """beta_o, as for deposits."""


class BankingSimulationLoans(TypedDict, total=False):
    """Table 2."""

    sensitivity: float
    """alpha, as for deposits."""
    outside_elasticity: float | None
    """beta_o, in place of the markets' column outside (appendix C)."""
    segments: Mapping[str, float]
    """alpha for each value of the markets' column segment (appendix D)."""


class BankingSimulation(TypedDict, total=False):
    """The simulated economy, and its true parameters. The paper has 3,600 banks."""

    hessian: Sequence[Sequence[float]]
    """H of Table 6, over deposits, lending and securities, in bp for each $mn a branch."""
    deposits: BankingSimulationDeposits
    mortgages: BankingSimulationMortgages
    loans: BankingSimulationLoans
    banks: int
    """Each has about 10.5 rates a year."""
    years: int
    """Years, from 2008."""
    firms: int
    """New firms in each loan market and year, for appendix C. They borrow again in later years."""
    seed: int
    """The seed of the data, which is apart from the job's."""


class CounterfactualScenario(TypedDict, total=False):
    """What changes. With none of these set, $1,000bn of reserves are injected."""

    injection: float | Sequence[float] | Mapping[int, float] | None
    """$bn of reserves added, or withdrawn if negative: one figure, or one for each year in
    order."""
    spread: float | Sequence[float] | Mapping[int, float] | None
    """In place of an injection, the change in the spread on reserves, in bp."""
    funding_cost: float | None
    """Appendix I: bp added to treated banks' marginal cost of every asset. Alone, it leaves the
    spread as it is."""
    treated_share: float
    """The share of banks that are treated at random, unless the banks have a column treated."""


class CounterfactualUncertainty(TypedDict, total=False):
    """Intervals from draws of the parameters."""

    draws: int | None
    """How many to solve in full, or 0 for no intervals. By default, 1,000 are solved quickly, with
    similar banks merged. They come from a banking store's bootstrap, or else from the published
    errors."""


class CounterfactualModel(TypedDict, total=False):
    """The defaults are the published estimates."""

    hessian: Sequence[Sequence[float]]
    """H of Table 6, over deposits, lending and securities, in bp for each $mn a branch."""
    deposits: BankingSimulationDeposits
    mortgages: BankingSimulationMortgages
    loans: BankingSimulationLoans


class CounterfactualSolver(TypedDict, total=False):
    """Newton's method."""

    tolerance: float
    """The largest error in any first-order condition, in bp."""
    iterations: int
    """The most Newton steps."""
    blocks: int
    """Above 1, each step farms out this many blocks of markets as tasks. The answer is the same.
    See the performance page for when that pays."""


CounterfactualSimulation: TypeAlias = BankingSimulation


class TvpvarModelPrior(TypedDict, total=False):
    """The priors, from a training sample or in the Minnesota style."""

    coefficients: float
    """Lambda 1: how fast the coefficients drift."""
    covariance: float
    """Lambda 2: how fast the simultaneous relations drift."""
    volatility: float
    """Lambda 3: how fast the log standard deviations drift."""
    initial_volatility: float
    """Variance of the first log standard deviation."""
    kind: Literal["training", "minnesota"] | None
    """By default "training", unless the usual 40 observations are too few for the model. The
    "minnesota" prior needs no training sample."""
    tightness: float
    """For the Minnesota prior: the sd of each variable's own first lag."""
    own_lag: float
    """For the Minnesota prior: the mean of that lag. 1 suits levels, and 0 growth rates."""


class TvpvarModel(TypedDict, total=False):
    """The time-varying VAR."""

    lags: int
    """Lags of each variable."""
    training: int | Day | str
    """The sample that sets the priors: a count of observations after the lags, or a last date."""
    horizon: int
    """Steps of the impulse responses, and of the forecast from the last date."""
    response_dates: Sequence[Day | str] | Literal["all"] | None
    """Dates or periods of the impulse responses, or "all". By default five dates, evenly spaced."""
    keep_coefficients: bool
    """Keep every draw of every coefficient path, which is large, besides their means."""
    constant_coefficients: bool
    """Hold the coefficients constant."""
    constant_volatility: bool
    """Hold the covariance of the errors constant."""
    drifting_exogenous: bool
    """Let the coefficients of data.exogenous drift too."""
    degrees_of_freedom: float | None
    """Give each shock a Student-t distribution with these, for rare large ones."""
    reject_explosive: bool
    """Allow only coefficients that are stable at every date."""
    log_likelihood: bool
    """Keep each draw's log-likelihood at each date, for ArviZ."""
    prior: TvpvarModelPrior


class TvpvarIdentification(TypedDict, total=False):
    """Shocks that are identified beside those of the recursive order."""

    signs: Mapping[str, Mapping[str, str]]
    """For each shock, the signs of some variables' responses at each of model.response_dates: one
    character a step, starting on impact, with "." for a step that is free."""
    rotations: int
    """Rotations that are tried on each draw."""
    instrument: str | None
    """A column that is correlated with one shock and no other. It may have blanks."""


class TvpvarForecast(TypedDict, total=False):
    """Forecasts from the last date, and scores of past ones."""

    conditions: Mapping[str, Sequence[float | Literal["."]] | float | Literal["."]]
    """A path for some variables, from the first step on, with "." for a step that is free."""
    exogenous: Mapping[str, Sequence[float] | float]
    """The future of exogenous regressors, in place of any that the table gives in rows after the
    sample. Each then stays at the last value that is given or seen."""
    scored: int
    """Score one-step forecasts of this many last dates, each from an estimate on earlier data."""
    scoring_iterations: int
    """The length of the chain behind each score. Its first third is discarded."""


TvpvarSampler: TypeAlias = ElasticitySampler
