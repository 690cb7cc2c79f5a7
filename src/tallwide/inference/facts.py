"""What a study's prose rests on, beside its tables. A field's default is what an earlier format implies."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Headline:
    """The leading method's mean effect, at the level that summaries show."""

    effect: float
    lower: float
    upper: float
    p_value: float
    cells: int
    interval: str  # `calibrated` (from the placebos), or the paper's `equal_tailed`, `symmetric` or `normal`
    level: float
    units: list[tuple[str, float]]  # each treated unit's mean effect
    method: str = "tall_wide"
    percent: list[float] | None = None  # the estimate and its limits; None where the outcome changes sign
    placebos: int = 0  # how many placebo studies the p-value rests on
    exceeded: int = 0  # how many of them had a smaller error than this effect, on its own scale
    detectable: float | None = None  # the smallest constant effect found with 80% power


@dataclass(frozen=True)
class Widening:
    """Why the headline's interval is wider than for a random draw of units. Each is a ratio of widths, from 1."""

    together: float = 1.0  # before treatment, the treated units moved together
    drift: float = 1.0  # before treatment, the method already mispredicted them
    clusters: float = 1.0  # whole clusters of controls are harder to predict than random sets
    placebo_clusters: int = 0  # how many clusters served as placebos; 0 without `clusters`, or with too few


@dataclass(frozen=True)
class DonorBreak:
    """A heavily weighted donor that leaves the other controls after treatment."""

    donor: str
    weight: float
    effect_without: float  # the headline's mean effect without it


@dataclass(frozen=True)
class Facts:
    periods: list[str]
    treated_units: list[str]
    treated_periods: list[str]  # the first and the last
    controls: int
    covariates: list[str]
    level: float
    headline: Headline
    placebos: int  # how many untreated units served as placebos
    lead_interval: str | None  # of the old tables' cells: `calibrated` if they have it, or else `papers_interval`

    # The paper's method. Where it has no controls, `papers_obstacle` says so and its tables are empty.
    factors: int
    criterion: str | None
    fixed_effects: str
    hac_lags: dict[str, int]
    autocorrelation: float
    papers_interval: str | None
    draws: int
    degenerate_draws: int
    papers_obstacle: str = ""
    papers_headline: Headline | None = None  # its mean effect with its own interval: the bootstrap's, if drawn

    left_out: dict[str, str] = field(default_factory=dict)  # methods that cannot serve this panel, and why
    method_notes: list[str] = field(default_factory=list)  # such as fewer placebos in a large panel
    gsynth_factors: int | None = None
    placebo_group: int = 1  # the most units that one placebo study treats
    widening: Widening = Widening()
    outliers: list[str] = field(default_factory=list)  # treated units whose past the controls cannot reproduce
    donor_breaks: list[DonorBreak] = field(default_factory=list)
    uncompared_cells: int = 0  # treated cells with no comparison left, under `not_yet_treated`
    comparison: str = "never_treated"
    anticipation: int = 0
    logged: bool = False
    weighted: bool = False
    cohorts: int = 1


@dataclass(frozen=True)
class Verdict:
    """How often the paper's intervals cover zero for placebos."""

    interval: str
    placebos: int
    coverage: float
    first: float  # in the first period
    late: float  # in the later half
    holds: bool
    unconverged: int
    grade: str = ""  # `holds`, `unclear` (short, but within sampling error), `short` or `fails`
    std_error: float = 0.0  # of `coverage`
    draws: int = 0  # in each placebo's bootstrap; 0 if unknown
    together: int = 1  # how many placebos each fit treated at once; more than 1 in very large panels


@dataclass(frozen=True)
class Backdating:
    periods: int
    obstacle: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Labels:
    """The user's own words for a study."""

    study: str | None
    title: str | None
    outcome: str
    note: str | None
    unit_type: str | None = None  # the pandas types that units and periods had in the user's frame
    time_type: str | None = None
