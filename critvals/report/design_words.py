"""A trial's design in the user's names, and what a band takes on trust."""

from critvals.bands.result import Band
from critvals.cells.names import joined
from critvals.trial.summary import DesignSummary

ALWAYS_ASSUMED = [
    "The score, any baseline and any covariates were fixed before treatment, and not fitted on these rows' "
    "outcomes.",
    "The guarantee is asymptotic. It is for the group's mean, not for each member, and it is rougher with "
    "few units in an arm, rare events or a very skewed outcome.",
    "The level, side, boundary, window, cuts and outcome were chosen before looking. Only the cut-off may "
    "be chosen after.",
]
BRIDGE_CAVEAT = (
    "When the outcome's variance depends on the score, this band rests on simulation evidence, not proof."
)


def design_sentence(trial: DesignSummary) -> str | None:
    chances = f"known chances of treatment ({trial.propensity})"
    parts = [
        trial.cluster and f"{trial.n_clusters:,} clusters ({trial.cluster})",
        trial.strata and f"{trial.n_strata:,} strata ({joined(trial.strata)})",
        trial.propensity
        and (chances if isinstance(trial.propensity, str) else f"a {trial.propensity:g} chance of treatment"),
        trial.weight and f"sampling weights ({trial.weight})",
        trial.measure
        and (
            f"censored times ({trial.event or trial.censored} marks "
            f"{'events' if trial.event else 'censoring'})"
        ),
        trial.adjust and f"adjusted for {joined(trial.adjust)}",
    ]
    said = [part for part in parts if isinstance(part, str)]
    return f"Design: {'; '.join(said)}." if said else None


def design_remarks(trial: DesignSummary) -> list[str]:
    lines = []
    if trial.events_treated is not None:
        lines.append(
            f"Events within the horizon: {trial.events_treated:,} treated, {trial.events_control:,} control."
        )
    return lines


def assumptions(band: Band) -> list[str]:
    trial = band.description.trial
    lines = []
    if band.method != "mean":
        how = "with the same chance for every unit" + " in a stratum" * bool(trial.strata)
        lines.append(f"Treatment was randomized {'with the chances given' if trial.propensity else how}.")
    lines.append(
        "The clusters are an independent sample. With clusters the guarantee rests on simulation, not proof."
        if trial.cluster
        else "The units are an independent sample: no clusters, and one row for each subject."
    )
    if trial.weight:
        lines.append("The weights make the sample stand for the population, to which shares refer.")
    if trial.measure:
        lines.append(
            "Among units of one arm with the same score, stratum and covariates, those who drop out have the "
            "same outlook as those who stay."
        )
    else:
        lines.append("Every outcome was fully observed.")
    if band.reading.dropped_treated or band.reading.dropped_control:
        lines.append("Treatment did not decide which rows are missing.")
    return lines + ALWAYS_ASSUMED + [BRIDGE_CAVEAT] * (band.curve != "gates")


def checks(band: Band) -> list[str]:
    return [
        *(f"Checked: {what}." for what in band.checked),
        "Not checked: the other assumptions. Above all, the data cannot show whether the score was fitted "
        "on these rows.",
    ]
