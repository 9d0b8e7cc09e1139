"""What users of the published table would lose by a new one."""

import json
from collections import Counter
from collections.abc import Iterator

from critvals.batch.grid import Grid
from critvals_db.records import Contents, Key

MUCH_WORSE = 2.5  # times the error
NEGLIGIBLE = 1e-6  # an interpolation error, relative to alpha


def by_grid(earlier: Contents, grid: Grid, keys: list[Key]) -> Iterator[str]:
    """The losses that show before anything is computed."""
    old = Grid.parse(json.loads(earlier.builds[-1].grid))
    before = Counter(row[:2] for row in earlier.rows)
    after = Counter(key[:2] for key in keys)
    if before - after:
        yield (
            f"{(before - after).total():,} rows (it would hold {len(keys):,} in place of "
            f"{len(earlier.rows):,})"
        )
    for family, sides in sorted(before.keys() - after.keys()):
        yield f"every {family} value with sides = {sides}"
    axes = {"alpha": grid.alpha, **grid.parameters}
    for name, nodes in {"alpha": old.alpha, **old.parameters}.items():
        if name in axes and (axes[name][0] > nodes[0] or axes[name][-1] < nodes[-1]):
            yield (
                f"{name} from {nodes[0]:g} to {nodes[-1]:g} (it would span {axes[name][0]:g} to "
                f"{axes[name][-1]:g})"
            )
    ratio = max(grid.std_error_target(alpha) / old.std_error_target(alpha) for alpha in grid.alpha)
    if ratio >= MUCH_WORSE:
        yield f"Monte Carlo precision (standard errors up to {ratio:.1f} times as large are allowed)"


def by_interpolation(earlier: Contents, new: Contents) -> Iterator[str]:
    """Each family's worst error, over the levels that the earlier table had. Adding rows loses nothing."""
    for kind in sorted(
        {key[:2] for key in {row.key for row in earlier.rows} - {row.key for row in new.rows}}
    ):
        before = [gap for gap in earlier.gaps if gap[:2] == kind]
        low = before[0].alpha_low
        high = before[-1].alpha_high
        shared = [
            gap for gap in new.gaps if gap[:2] == kind and gap.alpha_low < high and gap.alpha_high > low
        ]
        was, now = (max((gap.measured_error for gap in gaps), default=0.0) for gaps in (before, shared))
        if now > max(MUCH_WORSE * was, NEGLIGIBLE):
            yield f"precision of {kind[0]} between rows (an error of {now:.1e} in place of {was:.1e})"
