"""What the values of a column mean: numbers, codes for missing, success and failure, order, or categories."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from critvals.arrays import TEXT, Column, FloatArray, IntArray
from critvals.errors import InputError, listing
from critvals.files.layout import Origin
from critvals.files.scale import DATES, Scale, parse_dates
from critvals.names import canonical, fold
from critvals.numerals import MISSING, NotANumberError, parse_amounts
from critvals.trial.arms import matching, offer, shown
from critvals.trial.columns import distinct, levels_of
from critvals.trial.roles import Coding, several

LARGEST_MAGNITUDE = 1e75  # its cube, summed over any trial, is still a float
YES = frozenset({"yes", "y", "true", "t", "ja", "oui", "si", "sí", "sim"})
NO = frozenset({"no", "n", "false", "f", "nein", "nee", "non", "não"})
MISSING_LABEL = (
    r"refus|declin|missing|unknown|don.?t know|do not know|^(dk|na|n/a|niu)$|no (answer|response|data|reply)|"
    r"not (appl|answer|ask|record|report|stated|avail|done|known|ascertain|in universe)|inapplic|prefer not|"
    r"non.?response|skipped|lost to|keine angabe|wei(ß|ss) nicht|verweiger|ne sait pas|no sabe|no contesta"
)
SENTINEL = r"-\d+|9+[0-9]|([678])\1+|9"


def _is_two_valued(values: FloatArray) -> tuple[float, float] | None:
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    inside = any(np.any((low < part) & (part < high)) for part in (values[:64], values))
    return (low, high) if low < high and not inside else None


@dataclass(slots=True)
class Interpreter:
    """Reads the columns of the rows in use, and keeps what it has to say of them."""

    origin: Origin
    coding: Coding
    positions: IntArray | None  # of those rows; None while that is all of them
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scales: dict[str, Scale] = field(default_factory=dict)
    recoded: set[str] = field(default_factory=set)  # columns whose value labels no longer apply
    chosen: set[str] = field(default_factory=set)  # columns in which the user named the values that are 1
    used_order: bool = False

    def place(self, name: str, index: int) -> str:
        position = index if self.positions is None else self.positions[index]
        return f"column {name!r}, {self.origin.row_word} {self.origin.numbers_of(position)}"

    def labels(self, name: str) -> dict[str, str]:
        return dict(self.origin.value_labels.get(name, {}))

    def numbers(self, name: str, values: Column) -> FloatArray:
        if values.dtype.kind == "T":
            values, how = parse_amounts(
                values, lambda index: self.place(name, index), self.origin.decimal, self.origin.dots_may_group
            )
            self.notes += [f"{name}: read as {how}."] if how else []
        numbers = values.astype(np.float64, copy=False)
        if numbers.size and not -LARGEST_MAGNITUDE < numbers.min() <= numbers.max() < LARGEST_MAGNITUDE:
            for index in np.flatnonzero(np.abs(numbers) >= LARGEST_MAGNITUDE)[:1]:
                raise InputError(
                    f"{self.place(name, index)}: {numbers[index]} is infinite or too large; correct or "
                    "rescale it"
                )
        return numbers

    def _without_codes(self, name: str, values: Column) -> Column:
        """A code that the user declares is missing; if it has a value label, only where it has one."""
        labels, gone = self.labels(name), []
        for code in map(canonical, several(self.coding.missing)):
            own = [key for key, label in labels.items() if code in (key, fold(label))]
            is_labelled = any(
                code in each or code in map(fold, each.values()) for each in self.origin.value_labels.values()
            )
            gone += own if is_labelled else [code]
        if not gone:
            return values
        places, found = distinct(values)
        absent = np.array([canonical(each) in gone for each in found])[places]
        if absent.any():
            self.notes.append(
                f"{name}: {listing(gone)} read as missing, in {np.count_nonzero(absent):,} rows."
            )
        return np.where(absent, "" if values.dtype.kind == "T" else np.nan, values)

    def _check_codes(self, name: str, values: FloatArray) -> None:
        """A labelled code that reads as missing, or that lies far outside the other values, is not
        averaged in.
        """
        labels, real = self.labels(name), set(map(canonical, several(self.coding.not_missing)))
        if not labels:
            return
        present = {canonical(each): each for each in np.unique(values[~np.isnan(values)]).tolist()}
        doubtful = [
            key
            for key in present
            if key in labels
            and not real & {key, fold(labels[key])}
            and (re.search(MISSING_LABEL, fold(labels[key])) or re.fullmatch(SENTINEL, key))
        ]
        others = [value for key, value in present.items() if key not in doubtful]
        step = max(float(np.diff(others).max()), 1) if len(others) > 1 else np.inf
        for key in doubtful:
            gap = max(min(others) - present[key], present[key] - max(others)) if others else 0
            is_lone_negative = present[key] < 0 <= min(others, default=-1) and len(others) > len(labels)
            if re.search(MISSING_LABEL, fold(labels[key])) or gap > 2 * step or is_lone_negative:
                raise InputError(
                    f"column {name!r} holds the code {key} ({labels[key]}), which looks like no real value; "
                    f"declare it with --missing {key} (and --drop-missing), or keep it with --not-missing "
                    f"{key}"
                )

    def _indicator(self, name: str, values: Column, chosen: list[object]) -> FloatArray | None:
        """1 for the chosen values or, with none chosen, for yes against no."""
        (codes, levels), labels = levels_of(values), self.labels(name)
        words = {key: fold(labels.get(key, key)) for key in levels}
        ones = [matching("success", each, name, levels, labels) for each in chosen]
        if not chosen:
            if not set(words.values()) <= YES | NO:
                return None
            ones = [key for key in levels if words[key] in YES]
        elif len(levels) > 2 and values.dtype.kind == "T" and len(chosen) == 1 and not labels:
            self.warnings.append(
                f"column {name!r} has {offer(levels, labels)}; all but {chosen[0]} count as failure"
            )
        one, zero = (
            listing(shown(key, levels, labels) for key in levels if (key in ones) == side)
            for side in (True, False)
        )
        self.notes.append(f"{name}: {one or 'nothing'} counts as 1, and {zero or 'nothing'} as 0.")
        self.recoded.add(name)
        return np.where(codes < 0, np.nan, np.isin(codes, [list(levels).index(key) for key in ones]))

    def flags(self, name: str, values: Column) -> FloatArray:
        """Numbers, or yes and no as 1 and 0."""
        begins_in_words = values.dtype.kind == "T" and fold(values[0]) in ("true", "false")
        if begins_in_words and (found := self._indicator(name, values, [])) is not None:
            return found
        try:
            numbers = self.numbers(name, values)
        except NotANumberError:
            if (found := self._indicator(name, values, [])) is None:
                raise
            return found
        found = self._indicator(name, numbers, []) if self.labels(name) else None
        return numbers if found is None else found

    def event(self, name: str, values: Column) -> FloatArray:
        """1 for an event, and 0 for a censored time."""
        (codes, levels), labels = levels_of(values), self.labels(name)
        if not (chosen := several(self.coding.event_value)):
            with suppress(NotANumberError):
                return self.flags(name, values)
            raise InputError(
                f"column {name!r} has {offer(levels, labels)}; name the event with --event-value"
            )
        events = [matching("event-value", each, name, levels, labels) for each in chosen]
        rest = [shown(key, levels, labels) for key in levels if key not in events]
        note = (
            f"{name}: {listing(shown(key, levels, labels) for key in events)} counts as an event, and "
            f"{listing(rest) or 'nothing'} as censored."
        )
        if len(rest) > 1:
            note += (
                " If one of these is a competing risk, such as death from another cause, the effect is for a "
                "world without that risk, and holds only if it is unrelated to the event; to count it as an "
                "event, repeat --event-value."
            )
        self.notes.append(note)
        self.recoded.add(name)
        self.chosen.add(name)
        return np.where(codes < 0, np.nan, np.isin(codes, [list(levels).index(key) for key in events]))

    def capped(self, name: str, values: FloatArray) -> FloatArray:
        cap = self.coding.cap
        assert cap is not None
        if cap <= values.min():
            raise InputError(
                f"--cap {cap:g} is not above any value of {name!r}; the lowest is {values.min():g}"
            )
        self.notes.append(
            f"{name}: {np.count_nonzero(values > cap):,} values above {cap:,.15g} were set to it."
        )
        return np.minimum(values, cap)

    def outcome(self, name: str, values: Column) -> FloatArray:
        values, labels = self._without_codes(name, values), self.labels(name)
        if name in self.origin.scales and self.origin.scales[name].epoch:
            raise InputError(
                f"column {name!r} holds dates; an outcome is a number, such as the days between two"
            )
        if values.dtype.kind == "f":
            self._check_codes(name, values)
        if (chosen := several(self.coding.success)) and (
            found := self._indicator(name, values, chosen)
        ) is not None:
            return found
        try:
            numbers = self.flags(name, values)
        except NotANumberError:
            levels = levels_of(values)[1]
            if len(levels) > 12 or any(re.fullmatch(r"[-+.,\d]+", key) for key in levels):
                raise
            raise InputError(
                f"column {name!r} has {offer(levels, {})}; name the good one with --success"
            ) from None
        if name in self.recoded:
            return numbers
        pair, levels = _is_two_valued(numbers), levels_of(numbers)[1] if labels else {}
        words = {fold(labels[key]) for key in levels if key in labels}
        if words and ((pair not in (None, (0, 1))) or (words & YES and words & NO)):
            raise InputError(f"column {name!r} has {offer(levels, labels)}; name the good one with --success")
        if words:
            self.notes.append(f"{name}: its codes are averaged, of {offer(levels, labels)}.")
        elif pair == (1, 2):
            self.warnings.append(
                f"column {name!r} holds only 1 and 2, and 2 is taken as the higher outcome; if these are "
                "codes, name the good one with --success"
            )
        return numbers

    def score(self, name: str, values: Column) -> FloatArray:
        values, scale, labels = (
            self._without_codes(name, values),
            self.origin.scales.get(name),
            self.labels(name),
        )
        order = list(map(str, self.coding.order or ()))
        if values.dtype.kind == "f":
            self._check_codes(name, values)
        if order and (values.dtype.kind == "T" or labels):
            codes, levels = levels_of(values)
            texts = np.array([*(labels.get(key, text) for key, text in levels.items()), ""], dtype=TEXT)
            if set(map(canonical, texts.tolist())) & set(map(canonical, order)):
                values, scale, self.used_order = texts[codes], Scale.of_levels(order), True
                self.recoded.add(name)
        if values.dtype.kind == "T" and scale and scale.labels:
            numbers = scale.codes(f"column {name!r}", values)
        elif labels and values.dtype.kind != "T":
            numbers = self.numbers(name, values)
            present = {canonical(each): each for each in np.unique(numbers[~np.isnan(numbers)]).tolist()}
            if present.keys() <= labels.keys():
                scale = Scale({code: labels[key] for key, code in present.items()})
        else:
            numbers, scale = self._numbers_or_dates(name, values, scale)
        if scale:
            self.scales[name] = scale
            how = "dates" if scale.epoch else f"levels, lowest first: {listing(scale.labels.values())}"
            self.notes.append(f"{name}: read as {how}.")
        return numbers

    def _numbers_or_dates(
        self, name: str, values: Column, scale: Scale | None
    ) -> tuple[FloatArray, Scale | None]:
        try:
            return self.flags(name, values), scale
        except NotANumberError:
            if (days := parse_dates(f"column {name!r}", values, self.coding.date_format)) is not None:
                return days, DATES
            levels = levels_of(values)[1]
            if len(levels) > 50 or any(re.fullmatch(r"[-+.,\d]+", key) for key in levels):
                raise
        raise InputError(f"column {name!r} has {offer(levels, {})}; list them, lowest first, with --order")

    def undecided(self, name: str, values: Column) -> Column:
        """A column that may become an outcome or a score.

        Words are kept, for that role to give them meaning.
        """
        values = self._without_codes(name, values)
        if values.dtype.kind != "T":
            return self.numbers(name, values)
        if self.origin.scales.get(name) is None:
            try:
                return self.flags(name, values)
            except NotANumberError:
                if any(re.fullmatch(r"[-+]?\d*[.,]?\d+", key) for key in levels_of(values)[1]):
                    raise
        return values

    def covariate(self, name: str, values: Column) -> Column:
        """Numbers, or categories as text with '' for missing. Mostly numbers with stray text is an error."""
        if labels := self.labels(name):
            keys = [canonical(value) for value in values.tolist()]
            if set(keys) <= labels.keys() | MISSING:
                return np.array([labels.get(key, "") for key in keys], dtype=TEXT)
        try:
            return self.numbers(name, values)
        except NotANumberError:
            places, found = distinct(values)
            texts = [unicodedata.normalize("NFC", text.strip()) for text in found]
            texts = ["" if text.lower() in MISSING else text for text in texts]
            present = set(texts) - {""}
            are_numbers = sum(not text.strip("+-0123456789.,eE") for text in present) > max(
                10, 0.8 * len(present)
            )
            if are_numbers and parse_dates(f"column {name!r}", values, "%Y-%m-%d") is None:
                raise
        spelling: dict[str, str] = {}  # one for all letter cases: the commonest
        for _, text in sorted(zip(-np.bincount(places), texts, strict=True)):
            spelling.setdefault(fold(text), text)
        return np.array([spelling[fold(text)] for text in texts], dtype=TEXT)[places]
