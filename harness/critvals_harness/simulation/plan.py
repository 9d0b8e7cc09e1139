"""What to simulate, validated before any work starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from critvals.bands.settings import CURVES, DEFAULT_BOUNDARY, SIDES, Cuts, Settings, check_cuts
from critvals.boundaries import BoundaryChoice
from critvals.errors import InputError, check_alpha, check_choice, check_integer, check_number, check_seed
from critvals.files.documents import as_list
from critvals.storage.pickling import may_gain_fields
from critvals.table.lookup import Database
from critvals.trial.units import SMALLEST_ARM
from critvals_harness.scenarios.base import Scenario
from critvals_harness.scenarios.catalogue import load_scenarios
from critvals_harness.simulation.guarantees import GUARANTEES, TEXTBOOK_ONLY
from critvals_harness.simulation.methods import Method, as_method

DEFAULT_SIZE = 500
MOST_ENTRIES = 100  # in any one list
MOST_UNITS = 10**7
MOST_REPLICATES = 10**7
MOST_CELLS = 5000
MOST_WORK = 10**11  # some ten hours of one core
OVERHEAD = 2000  # analysing a trial costs as much as this many more units
FITTING = 100  # and fitting a learner at least this many times as much


class Setting(NamedTuple):
    """Every method and side is tried on the same trials of a setting."""

    scenario: Scenario
    n: int
    treated_share: float

    @property
    def n_treated(self) -> int:
        return round(self.n * self.treated_share)


@may_gain_fields
@dataclass(frozen=True, slots=True)
class Plan:
    scenarios: tuple[Scenario, ...]
    sizes: tuple[int, ...]  # when empty, each scenario's own
    treated_shares: tuple[float, ...]
    methods: tuple[Method, ...]
    sides: tuple[str, ...]
    guarantee: str
    alpha: float
    boundary: BoundaryChoice
    replicates: int
    seed: int
    cuts: Cuts = None
    calibrate: bool = False
    listed: tuple[Setting, ...] = ()  # in place of every scenario at every size and allocation
    is_search: bool = False  # every trial is then checked for warnings, and any error is a finding

    @classmethod
    def of(
        cls,
        scenarios: Any,
        sizes: int | Sequence[int] = (),
        methods: Any = "difference",
        *,
        treated_shares: float | Sequence[float] = (),
        sides: str | Sequence[str] = "lower",
        guarantee: str = "gates",
        alpha: float = 0.05,
        boundary: BoundaryChoice = DEFAULT_BOUNDARY,
        replicates: int = 2000,
        seed: int = 0,
        cuts: Cuts = None,
        calibrate: bool = False,
    ) -> Self:
        def each(name: str, values: Any, check: Any, least: int = 1) -> tuple[Any, ...]:
            return tuple(dict.fromkeys(map(check, as_list(name, values, MOST_ENTRIES, least))))

        plan = cls(
            sizes=each("sizes", sizes, lambda n: check_integer("the size n", n, 10, MOST_UNITS), 0),
            treated_shares=each(
                "treated_shares", treated_shares, lambda p: check_number("a treated share", p, 0, 1), 0
            ),
            methods=each("methods", methods, as_method),
            sides=each("sides", sides, lambda side: check_choice("side", side, SIDES)),
            guarantee=check_choice("guarantee", guarantee, GUARANTEES),
            alpha=check_alpha(alpha),
            boundary=boundary,
            replicates=check_integer("replicates", replicates, 1, MOST_REPLICATES),
            seed=check_seed(seed),
            cuts=check_cuts(cuts),
            calibrate=calibrate,
            scenarios=load_scenarios(as_list("scenarios", scenarios, MOST_ENTRIES)),
        )
        plan._check()
        return plan

    @property
    def curve(self) -> str:
        return self.guarantee if self.guarantee in CURVES else "gates"

    def settings(self) -> Iterator[Setting]:
        yield from self.listed
        for scenario in () if self.listed else self.scenarios:
            for n in self.sizes or (scenario.n or DEFAULT_SIZE,):
                for share in self.treated_shares or (scenario.treated_share or 0.5,):
                    yield Setting(scenario, n, share)

    def band_settings(self, method: Method, db: Database) -> Settings:
        return Settings(
            alpha=self.alpha,
            side=self.sides[0],
            curve=self.curve,
            method=method.estimator,
            center=method.center,
            boundary=self.boundary,
            cuts=self.cuts,
            calibrate=self.calibrate,
            db=db,
            edition=method.edition,
        )

    def _check(self) -> None:
        self.band_settings(self.methods[0], None)
        if self.guarantee in TEXTBOOK_ONLY and any(scenario.designs for scenario in self.scenarios):
            raise InputError(f"the {self.guarantee} guarantee is simulated on scenarios without a design")
        if self.guarantee != "gates" and any(method.function for method in self.methods):
            raise InputError("a Python function can be tested for the gates guarantee alone")
        settings = list(self.settings())
        bands = len(self.methods) * len(self.sides)
        check_integer("the number of cells", len(settings) * bands, 1, MOST_CELLS)
        for setting in settings:
            if not SMALLEST_ARM <= setting.n_treated <= setting.n - SMALLEST_ARM:
                raise InputError(
                    f"n = {setting.n:,} with a treated share of {setting.treated_share:g} leaves an arm with "
                    f"fewer than {SMALLEST_ARM} units"
                )
        work = self.replicates * bands * sum(setting.n + OVERHEAD for setting in settings)
        work *= FITTING if self.guarantee.startswith("analyze-") else 1
        if work > MOST_WORK:
            raise InputError(
                f"replicates x (n + {OVERHEAD:,}), summed over the cells (x {FITTING} with a "
                f"learner), is {work:.2g}; the limit is "
                f"{MOST_WORK:.0e}. Ask for fewer replicates, sizes or scenarios"
            )
