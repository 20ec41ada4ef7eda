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
    """How fast the prior expects the coefficients to drift (lambda 1)."""
    covariance: float
    """How fast the prior expects the same-period relations among the variables to drift (lambda
    2)."""
    volatility: float
    """How fast the prior expects the logs of the shocks' standard deviations to drift (lambda
    3)."""
    initial_volatility: float
    """The prior variance of the log of each shock's standard deviation at the start of the
    sample."""


class ElasticityModel(TypedDict, total=False):
    """The time-varying VAR, and the instrument built from its forecast errors."""

    lags: int
    """The number of lags in the VAR, in business days."""
    training: int | Day | None
    """The training sample, which sets the priors. Give a number of observations after the lags, or
    its last date. By default it has 226 observations, or ends at the market's dates.training_end if
    the sample starts on the market's usual date."""
    horizon: int
    """The number of business days from a forecast error in reserves to the two responses whose
    ratio is the slope."""
    confidence: float
    """The probability of the band that must lie wholly below zero for the slope to count as
    significant, which the paper reads as ample reserves."""
    degrees_of_freedom: float | None
    """If this is set, the shocks have Student-t distributions with this many degrees of freedom.
    That allows for wild days such as 17 September 2019."""
    reject_explosive: bool
    """If true, the coefficients must be stable on every day. This is much slower, and a long sample
    may have no such path. In real time, every iteration then redraws the whole sample, whatever
    sampler.method says."""
    prior: ElasticityModelPrior


class ElasticitySampler(TypedDict, total=False):
    """The Markov chains. Each makes burn + draws x thin iterations, unless target_ess is set."""

    chains: int
    """The number of independent chains. They begin from widely different starting values."""
    burn: int
    """The number of iterations that are discarded at the start of each chain."""
    draws: int
    """The number of draws that are kept from each chain."""
    thin: int
    """The number of iterations from one kept draw to the next."""
    target_ess: int | None
    """If you set this target, the chains run until everything that is reported has this many
    effective draws and a sound R-hat. The burn-in is then chosen automatically, `thin` becomes a
    minimum, and `draws` is roughly the most that are stored."""
    most_iterations: int
    """The length at which a chain stops, with a warning, if it has not yet met `target_ess`."""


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
    cannot move the slope across a threshold of the rule. A lifted rate already makes reserves
    ample, so its chains do not wait to settle rule.significant."""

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
    """With "recent", five iterations in six redraw only the end of the sample. With "whole", all
    redraw every day. The posterior is the same."""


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
    """The announced paces at which the central bank buys securities or lets them run off. Each has
    two dates, announced and start, and either purchases or caps, in billions a month. Those in a
    job are added to the market's."""
    government: Sequence[Mapping[str, object]]
    """The balances that the government has said it expects, in billions, at the end of the current
    quarter and the following ones. Those in a job are added to the market's."""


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
    """The origins, which are the dates on which the model is estimated again."""

    every: int | None
    """The number of days in the daily data from one origin to the next. By default it is 5."""
    first: Day | None
    """The date of the first origin. By default it is the first day after the training sample."""
    dates: Sequence[Day] | None
    """A list of the origins' dates, to use in place of origins.every and origins.first."""
    block: int
    """The number of neighbouring origins that continue one Markov chain, which saves time. With 1,
    every origin starts from scratch."""


RealtimeModel: TypeAlias = ElasticityModel


class RealtimeForecast(TypedDict, total=False):
    """The forecasts, and the benchmarks that they are scored against."""

    horizons: Sequence[int]
    """How many days ahead to forecast from each origin, counted in days of the daily data."""
    window: int
    """The number of recent days on which the rival models, a constant VAR and autoregressions, are
    estimated."""


class RealtimeSampler(TypedDict, total=False):
    """The Markov chains at each origin."""

    chains: int
    """The number of independent chains at each origin. They start from different values."""
    burn: int
    """The number of iterations to discard when a chain starts from scratch."""
    draws: int
    """The number of draws to keep from each chain. Each draw gives four forecasts."""
    thin: int
    """The number of iterations for each draw that is kept."""
    target_ess: int | None
    """If this is set, the chains at each origin run until they agree and the slope has this many
    effective draws. More than sampler.draws are kept if that is needed."""
    most_iterations: int
    """The length at which a chain stops, with a warning, if it has not yet met `target_ess`."""
    warm_burn: int
    """The number of iterations to discard when a chain continues from the previous origin."""
    method: Literal["recent", "whole"]
    """With "recent", five iterations in six redraw only the end of the sample, which is faster.
    With "whole", every iteration redraws every day. Both give the same posterior, and a store that
    is updated keeps the method that made it."""


class CurveModelBounds(TypedDict, total=False):
    """The bounds on the curve's parameters, each written as [lower, upper]. By default they follow
    from the data, as in the paper's Table 6."""

    location: Sequence[float] | None
    """The bounds on the level of reserves at which the curve is steepest (theta 1)."""
    scale: Sequence[float] | None
    """The bounds on the width of the curve's steep part (theta 2), in percentage points of
    reserves."""
    height: Sequence[float] | None
    """The bounds on theta 3, which is the distance from the curve's floor to its ceiling, in bp,
    divided by pi."""
    vertical_shift: Sequence[float] | None
    """The bounds on the curve's floor in every period, in bp."""
    horizontal_shift: Sequence[float] | None
    """The bounds on how far the curve shifts to the right after the first period, in percentage
    points of reserves."""


class CurveModelStart(TypedDict, total=False):
    """The values from which the fit first starts. By default they follow from the data, as in the
    paper's Table 6."""

    location: float | None
    """The starting value of the level of reserves at which the curve is steepest (theta 1)."""
    scale: float | None
    """The starting value of the width of the curve's steep part (theta 2)."""
    height: float | None
    """The starting value of the curve's height divided by pi (theta 3)."""
    vertical_shift: float | None
    """The starting value of the curve's floor in every period, in bp."""
    horizontal_shift: float | None
    """The starting value of the curve's shift to the right in every period after the first."""


class CurveModel(TypedDict, total=False):
    """The curve, and how it is fitted."""

    periods: Sequence[Sequence[Day]] | None
    """The [first, last] date of each period within which the curve does not shift. By default the
    sample is cut at the market's dates.breaks, which for the US are the paper's."""
    shifts: Literal["periods", "smooth"]
    """With "periods", the curve shifts only between periods. With "smooth", it shifts a little at
    every forecast date."""
    smoothness: float
    """The penalty on the second differences of smooth shifts (the paper's lambda). A larger value
    makes them smoother."""
    constraint: Literal["right", "wide"]
    """With "right", all the data must lie to the right of the curve's steepest point. With "wide",
    they need only lie to the right of its upper bend."""
    draws: int
    """The number of forecast draws to fit at each date."""
    starts: int
    """The number of starting points for the fit. All but the first are drawn at random around the
    first."""
    bounds: CurveModelBounds
    start: CurveModelStart
    constraint_quantile: float | None
    """The quantile of each period's forecasts of reserves to which the constraint applies. By
    default it applies to the lowest forecast, as in the paper, and the threshold can then change
    with the seed."""


class CurveBootstrap(TypedDict, total=False):
    """The circular block bootstrap of forecast dates, within each period."""

    replications: int
    """The number of bootstrap resamples behind the bands."""
    block: int
    """The number of consecutive forecast dates that are resampled together. Twelve dates are about
    a quarter. A block is never longer than a third of its period."""


class DeskModel(TypedDict, total=False):
    """The Tobit model."""

    lags: int
    """The number of lags of the latent response. With 0 the model is static, as in the paper's
    Table 1."""
    threshold: float | str
    """The level that the latent response must pass for there to be an operation. Give a number, the
    name of a column if it varies by row, or "none" if model.upper is the only limit."""
    upper: float | str | None
    """A second limit, above the threshold. Any larger response is recorded at this limit. Give a
    number or the name of a column."""
    censoring: Literal["below", "above"]
    """With "below", responses below the threshold are hidden, as when the desk adds reserves. With
    "above", those above it are hidden, as when it drains them. A censored day is recorded as the
    threshold, or as 0 if 0 is on the hidden side."""
    time_varying: bool
    """If true, the coefficients follow random walks."""
    drift: float
    """How far the prior expects a coefficient to move in a day, as a share of a typical operation,
    when the regressors are standardised. The prior is weak, so the data can override it."""
    breaks: Sequence[Sequence[Day]] | None
    """The [first, last] date of each window in which the coefficients may move faster."""
    break_factor: float
    """The factor that multiplies the variance of the coefficients' steps inside the windows of
    model.breaks."""
    periods: Sequence[Sequence[Day]] | None
    """The [first, last] date of each sub-period to estimate on its own."""
    maintenance_start: Day
    """The first day of any 14-day maintenance period. The default gives the US calendar."""
    reference: Mapping[str, str]
    """For each regressor that holds categories, the category that gets no dummy. By default it is
    the first."""
    log_likelihood: bool
    """If true, the log-likelihood of each row is stored for every draw, for use with ArviZ. The
    model must have no lags."""


DeskSampler: TypeAlias = ElasticitySampler


class InventoryModel(TypedDict, total=False):
    """The model's parameters. Our copy of the paper lacks its values, so these defaults are only
    illustrative."""

    opportunity_cost: float
    """The yearly return that the bank forgoes on excess reserves (the paper's R). Write 3% as
    0.03."""
    adjustment_cost: float
    """The fixed cost of one adjustment, as a share of deposits (the paper's b)."""
    volatility: float
    """The standard deviation of a year's ordinary flows, as a share of deposits (the paper's
    sigma)."""
    run_rate: float
    """The average number of runs in a year (the paper's kappa). If this and the discount rate are
    both 0, the model is Miller and Orr's."""
    run_size: float
    """The share of deposits that a run withdraws (the paper's z)."""
    discount_rate: float
    """The bank's yearly discount rate (the paper's r). With 0, the bank minimises its average
    cost."""


class InventoryProfiles(TypedDict, total=False):
    """The value function, the density of reserves and the simulation, which take most of a store's
    space."""

    levels: int
    """The number of levels of reserves at which the value function and the density are stored."""
    steps: int
    """The number of time steps in the simulation that checks the density, or 0 to skip it."""
    most_points: int
    """If a sweep of the model's keys has more points than this, no value function, density or
    simulation is stored."""


class InventoryExplain(TypedDict, total=False):
    """Which value of one parameter, with the others fixed, gives an observed reserve ratio?"""

    reserves: Sequence[float] | float
    """The observed ratios of excess reserves to deposits that the job should try to explain. By
    default there are none."""
    parameters: (
        Sequence[
            Literal["run_rate", "run_size", "adjustment_cost", "opportunity_cost", "volatility"]
        ]
        | Literal["run_rate", "run_size", "adjustment_cost", "opportunity_cost", "volatility"]
    )
    """The parameters to try, one at a time."""
    run_rate: Sequence[float]
    """The lowest and the highest run rate to try."""
    run_size: Sequence[float]
    """The lowest and the highest run size to try."""
    adjustment_cost: Sequence[float]
    """The lowest and the highest adjustment cost to try."""
    opportunity_cost: Sequence[float]
    """The lowest and the highest opportunity cost to try."""
    volatility: Sequence[float]
    """The lowest and the highest volatility to try."""


class MultiplierCompare(TypedDict, total=False):
    """The two months between which the multiplier's change is attributed."""

    before: Day | None
    """Any day in the earlier of the two months to compare. By default it is August 2008 if the
    sample covers it, and otherwise the sample's first month."""
    after: Day | None
    """Any day in the later of the two months to compare. By default it is January 2009 if the
    sample covers it, and otherwise the sample's last month."""


class BankingModelControls(TypedDict, total=False):
    """The control variables. By default, each regression uses those of the paper's controls that
    the tables contain."""

    deposits: Sequence[str] | str | None
    """The controls in the demand for deposits, which are columns of the markets' or the banks'
    table. The job derives lagged_insured and log_damage itself."""
    mortgages: Sequence[str] | str | None
    """The controls in the demand for mortgages, which are columns of the markets' or the banks'
    table."""
    loans: Sequence[str] | str | None
    """The controls in the demand for loans, which are columns of the markets' or the banks'
    table."""
    outside: Sequence[str] | str | None
    """The controls in the regressions for the outside option, which are columns of the counties'
    table."""
    costs: Sequence[str] | str | None
    """The controls in the regressions for costs, which are columns of the banks' table."""


class BankingModel(TypedDict, total=False):
    """The regressions."""

    high_exposure: bool
    """If true, the demand for deposits is estimated only on rows where the instrument is above its
    median, as in the paper."""
    reserve_cost: float
    """How much a bank's marginal cost of holding reserves rises, in bp, with $1mn more in each
    branch (the paper's H_SS). It is used only if data.series is not given."""
    branch_year: int
    """The year whose number of branches converts the estimated cost of reserves into a cost for
    each branch. If that year has no data, the nearest one is used."""
    national_shares: bool
    """If true, appendix C compares a firm's choice of bank with that of new borrowers in the whole
    country, as the paper does. Otherwise it uses those in the firm's own market."""
    controls: BankingModelControls


class BankingBootstrap(TypedDict, total=False):
    """The bootstrap, which repeats every step of the estimation."""

    replications: int
    """The number of bootstrap resamples, or 0 to skip the bootstrap. A counterfactual job uses them
    for its intervals."""


class BankingSimulationDeposits(TypedDict, total=False):
    """The demand for deposits. The defaults are from the paper's Tables 2 and 3."""

    sensitivity: float
    """How the log of a bank's share of deposits responds to its deposit rate, with a rate of 1%
    written as 0.01 (the paper's alpha)."""
    outside_elasticity: float
    """The elasticity of a market's total deposits to the combined appeal of its banks (the paper's
    beta_o)."""


class BankingSimulationMortgages(TypedDict, total=False):
    """The demand for mortgages. The defaults are from the paper's Tables 2 and 3."""

    sensitivity: float
    """How the log of a bank's share of mortgages responds to its mortgage rate, with a rate of 1%
    written as 0.01 (the paper's alpha)."""
    outside_elasticity: float
    """The elasticity of a market's total mortgages to the combined appeal of its banks (the paper's
    beta_o)."""


class BankingSimulationLoans(TypedDict, total=False):
    """The demand for loans to firms. The default is from the paper's Table 2."""

    sensitivity: float
    """How the log of a bank's share of loans responds to its loan rate, with a rate of 1% written
    as 0.01 (the paper's alpha)."""
    outside_elasticity: float | None
    """The elasticity of a market's total loans to the combined appeal of its banks (beta_o in
    appendix C). If it is given, it replaces the markets' column outside."""
    segments: Mapping[str, float]
    """A separate sensitivity for each group of borrowers that the markets' column segment names, as
    in appendix D."""


class BankingSimulation(TypedDict, total=False):
    """The simulated economy, and its true parameters. The paper has 3,600 banks."""

    hessian: Sequence[Sequence[float]]
    """How a bank's marginal costs of deposits, lending and securities change, in bp, with $1mn more
    of each in every branch. This is the matrix H of the paper's Table 6."""
    deposits: BankingSimulationDeposits
    mortgages: BankingSimulationMortgages
    loans: BankingSimulationLoans
    banks: int
    """The number of simulated banks. Each sets about 10.5 rates a year."""
    years: int
    """The number of years to simulate, starting in 2008."""
    firms: int
    """The number of new firms in each loan market and year, for appendix C. They borrow again in
    later years."""
    seed: int
    """The random seed of the simulated data, which is separate from the job's own seed."""


class CounterfactualScenario(TypedDict, total=False):
    """The change to study. If none of these keys is set, $1,000bn of reserves are added."""

    injection: float | Sequence[float] | Mapping[int, float] | None
    """The reserves to add, in $bn. A negative figure withdraws them. Give one figure, or one for
    each year in order."""
    spread: float | Sequence[float] | Mapping[int, float] | None
    """The change in the spread on reserves, in bp. Give this in place of an injection, and the job
    finds the injection that causes it."""
    funding_cost: float | None
    """A rise, in bp, in the marginal cost of every asset at some banks, called the treated banks
    (appendix I). If nothing else is set, the spread on reserves stays as it is."""
    treated_share: float
    """The share of banks, chosen at random, whose funding cost rises. It is ignored if the banks'
    table has a column named treated."""


class CounterfactualUncertainty(TypedDict, total=False):
    """The intervals, which come from solving the model again for draws of its parameters."""

    draws: int | None
    """The number of draws to solve in full, or 0 for no intervals. By default, up to 1,000 draws
    are solved quickly by merging similar banks. The draws come from a banking store's bootstrap, or
    else from the published standard errors."""


class CounterfactualModel(TypedDict, total=False):
    """The model's parameters. The defaults are the published estimates."""

    hessian: Sequence[Sequence[float]]
    """How a bank's marginal costs of deposits, lending and securities change, in bp, with $1mn more
    of each in every branch. This is the matrix H of the paper's Table 6."""
    deposits: BankingSimulationDeposits
    mortgages: BankingSimulationMortgages
    loans: BankingSimulationLoans


class CounterfactualSolver(TypedDict, total=False):
    """The search for the equilibrium, by Newton's method."""

    tolerance: float
    """The solver stops when no first-order condition has an error larger than this, in bp."""
    iterations: int
    """The largest number of Newton steps to take."""
    blocks: int
    """The number of parallel tasks among which each step divides the markets. It does not change
    the answer, and the performance page says when it saves time."""


CounterfactualSimulation: TypeAlias = BankingSimulation


class TvpvarModelPrior(TypedDict, total=False):
    """The priors, from a training sample or in the Minnesota style."""

    coefficients: float
    """How fast the prior expects the coefficients to drift (lambda 1)."""
    covariance: float
    """How fast the prior expects the same-period relations among the variables to drift (lambda
    2)."""
    volatility: float
    """How fast the prior expects the logs of the shocks' standard deviations to drift (lambda
    3)."""
    initial_volatility: float
    """The prior variance of the log of each shock's standard deviation at the start of the
    sample."""
    kind: Literal["training", "minnesota"] | None
    """With "training", the priors come from a training sample. The "minnesota" prior needs none,
    and is the default only if the usual 40 training observations are too few for the model."""
    tightness: float
    """In the Minnesota prior, the standard deviation of the coefficient on each variable's own
    first lag."""
    own_lag: float
    """In the Minnesota prior, the mean of the coefficient on each variable's own first lag. Use 1
    for levels and 0 for growth rates."""


class TvpvarModel(TypedDict, total=False):
    """The time-varying VAR."""

    lags: int
    """The number of lags of each variable."""
    training: int | Day | str
    """The training sample, which sets the priors. Give a number of observations after the lags, or
    its last date."""
    horizon: int
    """The number of steps in the impulse responses, and in the forecast from the last date."""
    response_dates: Sequence[Day | str] | Literal["all"] | None
    """The dates or periods at which impulse responses are computed, or "all". By default there are
    five, evenly spaced."""
    keep_coefficients: bool
    """If true, every draw of the coefficients' paths is stored as well as their means. This can
    take gigabytes."""
    constant_coefficients: bool
    """If true, the coefficients do not drift."""
    constant_volatility: bool
    """If true, the covariance of the errors does not drift."""
    drifting_exogenous: bool
    """If true, the coefficients of the regressors in data.exogenous drift too. Otherwise they are
    constant."""
    degrees_of_freedom: float | None
    """If this is set, the shocks have Student-t distributions with this many degrees of freedom,
    which allows for rare large shocks."""
    reject_explosive: bool
    """If true, the coefficients must be stable at every date."""
    log_likelihood: bool
    """If true, the log-likelihood at each date is stored for every draw, for use with ArviZ."""
    prior: TvpvarModelPrior


class TvpvarIdentification(TypedDict, total=False):
    """Ways to identify shocks, in addition to the order of the columns."""

    signs: Mapping[str, Mapping[str, str]]
    """For each shock, the signs that some variables' responses must have at each of
    model.response_dates. Write one character for each step, starting on impact, and "." for a step
    that is free."""
    rotations: int
    """The number of random rotations that are tried on each draw, in search of one with the right
    signs."""
    instrument: str | None
    """A column that is correlated with one shock and with no other, and so identifies that shock.
    It may have blanks."""


class TvpvarForecast(TypedDict, total=False):
    """Forecasts from the last date, and scores of past ones."""

    conditions: Mapping[str, Sequence[float | Literal["."]] | float | Literal["."]]
    """The paths that some variables must follow in a conditional forecast. Give one value for each
    step, and "." for a step that is free."""
    exogenous: Mapping[str, Sequence[float] | float]
    """The future values of exogenous regressors. They replace any that the table gives after the
    sample. When its values run out, a regressor stays at the last one."""
    scored: int
    """The number of dates at the end of the sample whose one-step forecasts are scored. For each,
    the model is estimated again on earlier data alone."""
    scoring_iterations: int
    """The number of iterations in the chain behind each score. The first third of them are
    discarded."""


TvpvarSampler: TypeAlias = ElasticitySampler
