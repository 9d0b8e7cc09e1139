"""What users of the published table would lose by a new one."""

import json
from collections import Counter
from collections.abc import Iterator

from critvals.batch.grid import Grid
from critvals.batch.scan_rows import is_scan
from critvals.errors import listing
from critvals_db.records import Contents, Gap, Key

MUCH_WORSE = 2.5  # times the error
NEGLIGIBLE = 1e-6  # an interpolation error, relative to alpha


def _ranges(grid: Grid) -> dict[str, tuple[float, float]]:
    axes = {"alpha": grid.alpha, **grid.parameters}
    if grid.scan is not None:
        axes["scan_alpha"] = grid.scan.alpha
    return {name: (nodes[0], nodes[-1]) for name, nodes in axes.items()}


def _gaps_of(contents: Contents, family: str, sides: int) -> list[Gap]:
    return [gap for gap in contents.gaps if gap.family == family and gap.sides == sides]


def _worst_error(gaps: list[Gap]) -> float:
    return max((gap.measured_error for gap in gaps), default=0.0)


def by_grid(earlier: Contents, grid: Grid, keys: list[Key]) -> Iterator[str]:
    """The losses that show before anything is computed."""
    old = Grid.parse(json.loads(earlier.builds[-1].grid))
    before = Counter((row.family, row.sides) for row in earlier.rows)
    after = Counter((key.family, key.sides) for key in keys)
    lost_rows = (before - after).total()
    if lost_rows:
        yield f"{lost_rows:,} rows (it would hold {len(keys):,} in place of {len(earlier.rows):,})"
    for family, sides in sorted(before.keys() - after.keys()):
        yield f"every {family} value with sides = {sides}"

    new_ranges = _ranges(grid)
    for name, (low, high) in _ranges(old).items():
        if name in new_ranges:
            new_low, new_high = new_ranges[name]
            if new_low > low or new_high < high:
                yield f"{name} from {low:g} to {high:g} (it would span {new_low:g} to {new_high:g})"

    ratios = [grid.std_error_target(alpha) / old.std_error_target(alpha) for alpha in grid.alpha]
    if old.scan is not None and grid.scan is not None:
        lost_slices = sorted(set(old.scan.slices) - set(grid.scan.slices))
        if lost_slices:
            yield f"the scan values for {listing(lost_slices, 3)} slices"
        ratios += [grid.target_of(key) / old.target_of(key) for key in keys if is_scan(key)]
    ratio = max(ratios)
    if ratio >= MUCH_WORSE:
        yield f"Monte Carlo precision (standard errors up to {ratio:.1f} times as large are allowed)"


def by_interpolation(earlier: Contents, new: Contents) -> Iterator[str]:
    """Each family's worst error, over the levels that the earlier table had. Adding rows loses nothing."""
    dropped = {row.key for row in earlier.rows} - {row.key for row in new.rows}
    for family, sides in sorted({(key.family, key.sides) for key in dropped}):
        before = _gaps_of(earlier, family, sides)
        after = _gaps_of(new, family, sides)
        low = before[0].alpha_low
        high = before[-1].alpha_high
        shared = [gap for gap in after if gap.alpha_low < high and gap.alpha_high > low]
        was = _worst_error(before)
        now = _worst_error(shared)
        if now > max(MUCH_WORSE * was, NEGLIGIBLE):
            yield f"precision of {family} between rows (an error of {now:.1e} in place of {was:.1e})"
