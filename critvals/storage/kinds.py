"""The name under which each kind of value is stored, and the class that holds it today.

The names on the left, and those of the classes' fields, are the format. A class may move or be renamed, and
it may gain a field that has a default. Any other change needs a new `VERSION`, and a step in `state.restore`.
"""

VERSION = 3  # versions 1 and 2 were the first two releases' own classes; released/pickles.py reads them

KINDS = {
    # Results
    "analysis": "critvals.learners.analysis:Analysis",
    "band": "critvals.bands.result:Band",
    "comparison": "critvals.bands.compare:Comparison",
    "finding": "critvals.bands.findings:Finding",
    "findings": "critvals.bands.findings:Findings",
    "group": "critvals.bands.subgroup:Subgroup",
    "p-value": "critvals.bands.p_value:PValue",
    "page": "critvals.report.page:Page",
    "profile": "critvals.bands.profile:Profile",
    "request": "critvals.bands.findings:Request",
    "table": "critvals.report.page:Table",
    "trait": "critvals.bands.profile:Trait",
    # What a band needs to give itself at another level
    "arm's units": "critvals.estimators.cell_sums:ArmUnits",
    "cluster path": "critvals.estimators.cluster_paths:ClusterPath",
    "curve": "critvals.bands.curve:Curve",
    "curve's boundaries": "critvals.bands.level:CurveBoundaries",
    "description": "critvals.bands.description:Description",
    "difference": "critvals.estimators.difference:Difference",
    "edition 1": "critvals.released.first_edition:FirstEdition",
    "edition 2": "critvals.estimators.edition:Edition",
    "floored": "critvals.estimators.floored:Floored",
    "gates": "critvals.estimands.difference:MeanEffect",
    "li-imai": "critvals.estimators.li_imai:LiImai",
    "moments": "critvals.estimators.moments:RunningMoments",
    "paired": "critvals.estimators.paired:Paired",
    "qini": "critvals.estimands.targeting:Qini",
    "ranked units": "critvals.bands.result:RankedUnits",
    "settings": "critvals.bands.settings:Settings",
    "toc": "critvals.estimands.targeting:EffectLessEveryone",
    "weighted": "critvals.estimators.weighted:Weighted",
    # Boundaries
    "beta": "critvals.boundaries.families:MinAreaValue",
    "delta": "critvals.boundaries.families:BridgeValue",
    "gamma": "critvals.boundaries.families:PowerValue",
    "least area": "critvals.boundaries.choices:MinArea",
    "multiplier": "critvals.boundaries.families:WindowValue",
    "power of t": "critvals.boundaries.choices:Power",
    "window": "critvals.boundaries.choices:Window",
    # Trials
    "column sample": "critvals.trial.column_sample:ColumnSample",
    "declared missing": "critvals.files.layout:DeclaredMissing",
    "design": "critvals.trial.summary:DesignSummary",
    "origin": "critvals.files.layout:Origin",
    "reading": "critvals.trial.trial:Reading",
    "scale": "critvals.files.scale:Scale",
    "trial": "critvals.trial.trial:Trial",
    "units": "critvals.trial.units:Units",
    # The harness
    "cell": "critvals_harness.simulation.tally:Cell",
    "claim": "critvals_harness.verdicts.claims:Claim",
    "constants check": "critvals_harness.verdicts.constants:ConstantsCheck",
    "correction": "critvals_harness.verdicts.certificates:Correction",
    "coverage": "critvals_harness.simulation.runner:Coverage",
    "measured setting": "critvals_harness.search.results:Measured",
    "method": "critvals_harness.simulation.methods:Method",
    "plan": "critvals_harness.simulation.plan:Plan",
    "power": "critvals_harness.simulation.power:PowerResult",
    "rate": "critvals_harness.search.results:Rate",
    "result check": "critvals_harness.verdicts.results:ResultCheck",
    "ruling": "critvals_harness.verdicts.rules:Ruling",
    "setting": "critvals_harness.simulation.plan:Setting",
    "stress": "critvals_harness.search.results:Stress",
    "today's answer": "critvals_harness.verdicts.corrections:TodaysAnswer",
    "verification": "critvals_harness.verdicts.certificates:Verification",
    "width and cut-offs": "critvals_harness.simulation.widths:WidthAndCutoffs",
}
