"""Arrays, data frames and files all become a `Trial` here, in one pass."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from critvals.arrays import BoolArray, Column, IntArray
from critvals.errors import InputError, listing
from critvals.files.frames import named_columns
from critvals.files.layout import Loaded, Origin
from critvals.trial.arms import find_arms, matching, shown
from critvals.trial.columns import (
    cluster_sources,
    crossed_codes,
    design_sources,
    gather,
    group_codes,
    is_absent,
    levels_of,
    read_all,
)
from critvals.trial.meanings import Interpreter
from critvals.trial.others import Others, sample_rows
from critvals.trial.roles import Coding, Columns, Design, is_per_unit, several
from critvals.trial.trial import Reading, Trial, check_arm_sizes
from critvals.trial.units import Units, with_design

PLAIN_CODING, PLAIN_DESIGN = Coding(), Design()
# How the column of each kind of role is read. A column with several roles is read for the first.
READERS = {
    "outcome": Interpreter.outcome,
    "values": Interpreter.outcome,
    "score": Interpreter.score,
    "number": Interpreter.undecided,
    **dict.fromkeys(("baseline", "cost", "propensity", "weight"), Interpreter.numbers),
    "event": Interpreter.event,
    "censored": Interpreter.flags,
    **dict.fromkeys(("adjust", "covariate"), Interpreter.covariate),
}
MAY_BE_MISSING = ("adjust", "covariate", "where", "treatment")


def roles_of(columns: Columns, design: Design, coding: Coding, data: Any = None) -> dict[str, Any]:
    """Each role's name or array. The first word of a role is its kind."""
    roles = {
        "outcome" if columns.treatment is not None else "values": columns.outcome,
        "treatment": columns.treatment,
        **{"score" + f" {i + 1}" * bool(i): each for i, each in enumerate(columns.scores)},
        **{f"number {name}": name for name in columns.numbers},
        "baseline": columns.baseline,
        "cost": columns.cost,
        "propensity": design.propensity if is_per_unit(design.propensity) else None,
        **{role: getattr(design, role) for role in ("weight", "event", "censored")},
        **{f"adjust {name}": each for name, each in design_sources("adjust", design.adjust, data).items()},
        **{f"covariate {name}": each for name, each in columns.covariates.items()},
        **{f"strata {name}": each for name, each in design_sources("strata", design.strata, data).items()},
        **cluster_sources(design.cluster, data),
        "id": columns.id,
        **{f"where {name}": name for name in coding.where or {}},
    }
    return {role: source for role, source in roles.items() if source is not None}


def kind_of(role: str) -> str:
    return role.partition(" ")[0]


def _check_roles(names: Mapping[str, str]) -> None:
    for role, name in names.items():
        if role != "outcome" and name == names.get("outcome"):
            raise InputError(
                f"column {name!r} is the outcome; {kind_of(role)} must be known before treatment"
            )
        if kind_of(role) not in ("treatment", "where") and name == names.get("treatment"):
            other = "be a covariate" if kind_of(role) == "covariate" else "have another role"
            raise InputError(f"column {name!r} is the treatment, so it cannot {other}")


def _check_coding(coding: Coding, design: Design) -> None:
    if several(coding.event_value) and design.event is None:
        raise InputError("--event-value names the value that means an event; give its column with --event")
    if coding.cap is not None and design.has_times:
        raise InputError("--cap is not for censored times, which the --horizon already limits")


def _selected(
    columns: Mapping[str, Column], names: Mapping[str, str], coding: Coding, origin: Origin
) -> tuple[BoolArray | None, list[str]]:
    """The rows that `where` keeps, and its conditions in words."""
    kept, conditions = None, []
    for column, values in (coding.where or {}).items():
        name = names[f"where {column}"]
        (codes, levels), labels = levels_of(columns[name]), origin.value_labels.get(name, {})
        keys = [matching("where", value, name, levels, labels) for value in several(values)]
        inside = np.isin(codes, [list(levels).index(key) for key in keys])
        kept = inside if kept is None else kept & inside
        conditions.append(f"{name} = {' or '.join(shown(key, levels, labels) for key in keys)}")
    if kept is not None and not kept.any():
        raise InputError(f"no row has {' and '.join(conditions)}")
    return kept, conditions


def _filters(
    sample: Mapping[str, Column], names: Mapping[str, str], coding: Coding, origin: Origin
) -> Iterator[tuple[str, tuple[BoolArray, BoolArray]]]:
    """For each column of `where`: the arms of the rows that the other filters keep, and which it keeps."""
    where, treatment = coding.where or {}, names["treatment"]
    for column in (column for column in where if names[f"where {column}"] != treatment):
        rest = {key: each for key, each in where.items() if key != column}
        before = _selected(sample, names, replace(coding, where=rest), origin)[0]
        kept = _selected(sample, names, replace(coding, where={column: where[column]}), origin)[0]
        assert kept is not None
        with suppress(InputError):  # the arms may be known only among the rows that are kept
            labels = origin.value_labels.get(treatment, {})
            arms = find_arms(treatment, sample[treatment], coding.treated, coding.control, labels)
            rows = (arms.treated | arms.control) & (True if before is None else before)
            yield names[f"where {column}"], (arms.treated[rows], kept[rows])


def _others(
    sample: Mapping[str, Column], names: Mapping[str, str], coding: Coding, origin: Origin
) -> Others | None:
    """The sample's rows that are in the trial. A sample too small to show both arms is of no use."""
    with suppress(InputError, KeyError, ValueError):
        name, kept = names["treatment"], _selected(sample, names, coding, origin)[0]
        filters = dict(_filters(sample, names, coding, origin))
        sample = sample if kept is None else {key: each[kept] for key, each in sample.items()}
        arms = find_arms(
            name, sample[name], coding.treated, coding.control, origin.value_labels.get(name, {})
        )
        inside = arms.treated | arms.control
        return Others(
            {key: each[inside] for key, each in sample.items() if key != name}, arms.treated[inside], filters
        )
    return None


def _check_ids(columns: Mapping[str, Column], names: Mapping[str, str]) -> None:
    ids = columns[names["id"]]
    codes = group_codes(ids)
    count = np.bincount(codes)
    clustered = [columns[name] for role, name in names.items() if kind_of(role) == "cluster"]
    if clustered:  # a subject's rows may then repeat, within one cluster
        cluster = crossed_codes(clustered)
        count = np.bincount(np.unique(codes * (cluster.max() + 1) + cluster) // (cluster.max() + 1))
    if count.max() > 1:
        example = str(ids[np.argmax(codes == count.argmax())]).removesuffix(".0")
        raise InputError(
            f"column {names['id']!r} repeats: {np.count_nonzero(count > 1):,} of {count.size:,} subjects "
            f"{'are in several clusters' if clustered else 'have several rows'} ({example} has "
            f"{count.max()}); keep one row each with --where COLUMN=VALUE, or treat them as clusters with "
            f"--cluster {names['id']}"
        )


def _was_incurred(cost: Column, treated: BoolArray) -> bool:
    """A cost that is 0 or empty for every control is what treatment did cost, not what it would cost."""
    return not np.any(np.nan_to_num(cost[~treated])) and bool(np.any(np.nan_to_num(cost[treated])))


def _incomplete(missing: Mapping[str, BoolArray], meanings: Interpreter) -> BoolArray | None:
    absent = {name: mask for name, mask in missing.items() if mask.any()}
    if absent and not meanings.coding.drop_missing:
        origin, faults = meanings.origin, []
        for name, mask in absent.items():
            first, count = np.flatnonzero(mask)[:6], int(np.count_nonzero(mask))
            rows = origin.numbers_of(first if meanings.positions is None else meanings.positions[first])
            faults.append(
                f"column {name!r} has {count:,} missing value{'s' * (count > 1)} ({origin.row_word} "
                f"{listing(rows, 5)})"
            )
        raise InputError("; ".join(faults) + "; use --drop-missing (drop_missing=True) to drop those rows")
    return np.logical_or.reduce(list(absent.values())) if absent else None


def _continued(earlier: Reading, now: Reading, renamed: bool) -> Reading:
    """The account of a trial that was read, and then given its roles."""
    counts = ("other_arms", "dropped_treated", "dropped_control", "dropped_unassigned", "not_selected")
    totals: dict[str, Any] = {name: getattr(earlier, name) + getattr(now, name) for name in counts}
    if now.treated_value is None:
        totals |= {"n_treated": earlier.n_treated, "n_control": earlier.n_control}
    if not renamed and earlier.treated_value is not None:
        totals |= {"treated_value": earlier.treated_value, "control_value": earlier.control_value}
    return replace(now, rows=earlier.rows, notes=tuple(dict.fromkeys(earlier.notes + now.notes)), **totals)


def make_trial(
    data: Any, roles: Columns, design: Design = PLAIN_DESIGN, coding: Coding = PLAIN_CODING
) -> Trial:
    """Keep the two arms' complete rows, and give each column its meaning. Covariates may have gaps."""
    data = named_columns(data)
    names, sources = gather(roles_of(roles, design, coding, data), data)
    _check_roles(names)
    _check_coding(coding, design)
    labels = {name for role, name in names.items() if kind_of(role) in ("cluster", "id", "strata")}
    columns, scales = read_all(sources, labels - {names[role] for role in names if kind_of(role) in READERS})
    rows, treatment = next(iter(columns.values())).size, names.get("treatment")
    if rows == 0:
        raise InputError("the data have no rows")
    origin = data.origin if isinstance(data, Loaded | Trial) else Origin()
    if isinstance(data, Trial):
        origin = replace(origin, row_numbers=data.row_numbers, notes=())
    origin = replace(origin, scales={**origin.scales, **scales}) if scales else origin
    positions: IntArray | None = None

    def keep(chosen: BoolArray | None) -> int:
        nonlocal positions
        if chosen is None or chosen.all():
            return 0
        positions = np.flatnonzero(chosen) if positions is None else positions[chosen]
        columns.update({name: column[chosen] for name, column in columns.items()})
        return chosen.size - positions.size

    selected, conditions = _selected(columns, names, coding, origin)
    not_selected, other_arms, missing, arms = keep(selected), 0, {}, None
    if treatment is not None:
        arms = find_arms(
            treatment,
            columns[treatment],
            coding.treated,
            coding.control,
            origin.value_labels.get(treatment, {}),
        )
        columns[treatment], relevant = arms.treated, arms.treated | arms.control | arms.missing
        other_arms = keep(relevant)
        missing[treatment] = arms.missing[relevant] if other_arms else arms.missing

    meanings, done, incurred = Interpreter(origin, coding, positions), {treatment}, False
    if conditions:
        meanings.notes.append(f"Kept the rows with {' and '.join(conditions)}; left out {not_selected:,}.")
    for role, name in names.items():
        is_first_number = kind_of(role) == "number" and len(done) == 1
        if name not in done and kind_of(role) in READERS:
            read = (
                Interpreter.outcome
                if is_first_number and coding.success is not None
                else READERS[kind_of(role)]
            )
            columns[name] = read(meanings, name, columns[name])
            done.add(name)
        if (
            role == "cost"
            and treatment is not None
            and (incurred := _was_incurred(columns[name], columns[treatment]))
        ):
            columns[name] = np.where(columns[treatment], columns[name], 0.0)
            meanings.notes.append(
                f"{name}: no control has a cost, so it is one that was incurred, and is subtracted from "
                "each unit's outcome."
            )
        if kind_of(role) not in MAY_BE_MISSING:
            missing[name] = is_absent(columns[name])
    if coding.order and roles.scores and not meanings.used_order:
        raise InputError(f"--order lists {listing(coding.order)}, but no score has those levels")

    dropped = (0, 0, 0)
    if (drop := _incomplete(missing, meanings)) is not None:
        in_treated, in_none = (
            (0, drop.sum())
            if treatment is None
            else (columns[treatment][drop].sum(), missing[treatment].sum())
        )
        dropped = (int(in_treated), int(drop.sum() - in_treated - in_none), int(in_none))
        keep(~drop)
        meanings.positions = positions
    n_treated = n_control = 0
    if treatment is not None:
        n_treated = int(np.count_nonzero(columns[treatment]))
        n_control = columns[treatment].size - n_treated
        check_arm_sizes(n_treated, n_control)
    elif drop is not None and drop.all():
        raise InputError("no row is complete")
    if coding.cap is not None and (capped := names.get("outcome") or names.get("values")):
        columns[capped] = meanings.capped(capped, columns[capped])
    if "id" in names:
        _check_ids(columns, names)
    reading = Reading(
        rows=rows,
        n_treated=n_treated,
        n_control=n_control,
        treated_value=arms.treated_value if arms else None,
        control_value=arms.control_value if arms else None,
        other_arms=other_arms,
        dropped_treated=dropped[0],
        dropped_control=dropped[1],
        dropped_unassigned=dropped[2],
        source=origin.source,
        format=origin.format,
        sha256=origin.sha256,
        not_selected=not_selected,
        notes=origin.notes + tuple(meanings.notes),
    )

    others = None
    if isinstance(data, Trial):
        reading = _continued(data.reading, reading, coding.treated is not None or coding.control is not None)
        others = None if conditions else data.others
    if others is None and data is not None and treatment is not None and isinstance(roles.treatment, str):
        others = _others(origin.sample or sample_rows(data, rows), names, coding, origin)
    units = None
    if outcome := names.get("outcome") or names.get("values"):
        units = Units(
            outcome=columns[outcome],
            treated=columns[treatment] if treatment else None,
            baseline=columns.get(names.get("baseline", "")),
            cost=columns.get(names.get("cost", "")),
            cost_was_incurred=incurred,
            lower_is_better=bool(coding.lower_is_better),
            cap=coding.cap,
        )
        units = with_design(units, design, columns, names, meanings.place)
    settled = {treatment, *meanings.recoded}
    kept_origin = replace(
        origin,
        value_labels={name: each for name, each in origin.value_labels.items() if name not in settled},
        scales={**origin.scales, **meanings.scales},
        sample=None,
    )
    return Trial(
        columns=columns,
        reading=reading,
        row_numbers=origin.row_numbers if positions is None else origin.numbers_of(positions),
        origin=kept_origin,
        roles=names,
        units=units,
        others=others,
        warnings=(*(data.warnings if isinstance(data, Trial) else ()), *meanings.warnings),
        chosen=frozenset(meanings.chosen),
    )
