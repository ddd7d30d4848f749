"""The tuned numbers of optimising. Shifts of a target are in tolerances, each a share of its β."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Optimising:
    # Each step aims `aim` above the target, about where the last design will lie. It keeps the
    # design before while that is within `leeway` of its aim. Less follows the sampling's noise.
    aim: float = 0.5
    leeway: float = 1.0
    # Runs count for a design's guards if no constant differs by more than the share `near`, nor by
    # what moves β by `near_in_beta`, or by so many tolerances if that is more. More takes runs of
    # another structure for checks, and less makes them again after each small change.
    near: float = 0.02
    near_in_beta: float = 0.15
    near_in_tolerances: float = 3.0
    farthest_run: float = 8.0  # in standard deviations, beyond which a run tells the guards nothing


@dataclass(frozen=True)
class _Margins:
    samples: int = 3000  # of each target's tail. Each is predicted at every design that is tried
    first_samples: int = 500  # which find how deep the tail lies
    smoothing: float = 0.15  # a quantile is the mean over so much of ln Pf, for a steady gradient
    steps: int = 3  # toward each part's worst point at the target's distance


@dataclass(frozen=True)
class _Searching:
    # Of `tried` random designs the best `starts` are followed up roughly, and in full if they end
    # `apart` from the best so far, as a share of the bounds. More find a second optimum sooner.
    tried: int = 16
    starts: int = 1
    apart: float = 0.05
    # A search is made again with new samples, `rounds` times at most, unless it has moved by less
    # than `settled` of the bounds.
    rounds: int = 4
    settled: float = 0.03
    # The change of β between the bounds: as first guessed, and its range.
    usual_stretch: float = 20.0
    stretches: tuple[float, float] = (1.0, 1e8)
    # Slopes come from a step that moves β by `difference`, up to `aside` such steps away. A longer
    # step straddles more kinks, and a shorter one sees the elements' single precision.
    difference: float = 5e-4
    aside: float = 20.0
    rounding: float = 2e-3  # the most that the last digit of a design may be worth in β


@dataclass(frozen=True)
class _Bundling:
    steps: int = 15
    steps_a_variable: int = 6
    last_steps: int = 8
    inner_steps: int = 40
    # In units of β: the gain that is not worth a step, and the shortfall that counts as none.
    precision: float = 3e-4
    met: float = 3e-3
    # What a shortfall costs, against a change of the design that would make it up where β is
    # steepest. Less gives up on a target that only a weak constant can still reach. Steps are
    # judged at a lower price, which rises as needed: at the full one they could not follow a bend.
    penalty: float = 100.0
    first_price: float = 2.0
    serious: float = 0.1  # the share of the gain hoped for that moves the centre
    shrinking: float = 0.7  # of the reach, after a step that has not
    locality: float = 0.005  # more trusts far planes less, and takes more steps


@dataclass(frozen=True)
class _Rivalling:
    # A rival is cheaper, and would beat the targets by `lead` if the surrogate were `boldness` σ
    # too harsh there. Bolder, or with less lead, spends more runs on designs that will not do.
    boldness: float = 1.5
    lead: float = 3.0
    nearer: float = 0.1  # where no design will do: the share of the shortfall that it must save
    tried: int = 48
    starts: int = 3
    # Beyond `most` runs, and `most_a_constant` for each that varies, the result warns instead.
    most: int = 10
    most_a_constant: int = 10
    choices: int = 8  # points of a rival's tail, of which the least known is run


@dataclass(frozen=True)
class _Trimming:
    # The interval's end is aimed this far above the target, and as much farther at each attempt.
    slack: float = 0.12
    attempts: int = 5


OPTIMISING, MARGINS, SEARCHING = _Optimising(), _Margins(), _Searching()
BUNDLING, RIVALLING, TRIMMING = _Bundling(), _Rivalling(), _Trimming()
