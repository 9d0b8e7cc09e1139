"""What a program written against the first release (f0a36f7) does.

Run as a script with that release on the path, it records the results in tests/fixtures/released.
"""

import importlib
import json
import os
import pickle
import pkgutil
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import critvals
import critvals_harness
from critvals.cli import cli

FIXTURES = Path(__file__).parent.parent / "fixtures"
RELEASED = FIXTURES / "released"
COVARIATES = ["age", "educ", "re75", "site"]
TRIAL = "trial.csv --outcome re78 --treatment treat"
COMMANDS = [
    "band --example",
    f"band {TRIAL} --score educ --score age --covariates re75,site --at-least 0",
    f"band {TRIAL} --score educ --curve toc --side both --baseline re75",
    f"band {TRIAL} --score age --curve qini --method li-imai --cost educ",
    f"band {TRIAL} --score age --most-harmed --k 0.4 --cost-curve 0:1,1:300",
    f"band {TRIAL} --score educ --method li-imai --no-center --p-l 0.2 --cost 100",
    "band trial.csv --outcome marr --treatment treat --score age --cost educ --side both",
    "band trial.csv --outcome marr --treatment treat --score educ --curve toc",
    "band trial.csv --values re75 --score educ --side both",
    f"analyze {TRIAL} --covariates age,educ,site --learner causal-tree --seed 3",
    "lookup beta --alpha 0.033 --p-l 0.3",
    "lookup gamma --k 0.3 --sides 2",
    "lookup delta --db table.duckdb",
    "audit --beta0 0.68 --beta1 1.2 --alpha 0.05",
    "coverage spend tied-scores binary-3 --n 120 --reps 60 --side lower,both --jobs 1",
    "coverage wavy-effect --n 120 --reps 60 --guarantee toc --method difference,li-imai --jobs 1",
    "coverage risk-score --n 120 --reps 20 --guarantee profile --jobs 1",
    f"coverage --data {TRIAL} --score educ --reps 40 --jobs 1",
    "verify claim.toml --jobs 1",
    "verify certificate.json --jobs 1",
    "table info --db table.duckdb",
    "table check --db table.duckdb --sample 1 --jobs 1",
    "table diff table.duckdb table.duckdb",
    "table export a.csv --db table.duckdb",
    "table build --grid small.toml --db table.duckdb",
    "reproduce figure-2",
]


def lay_out():
    """Put the stored files in the working folder, and give the trial as a frame."""
    import pandas as pd

    frame = pd.read_csv(Path(critvals.__file__).parent / "data" / "nsw.csv")
    frame["site"] = np.array(["north", "south", "west"])[np.arange(len(frame)) % 3]
    frame.to_csv("trial.csv", index=False)
    shutil.copy(FIXTURES / "table-v1.duckdb", "table.duckdb")
    shutil.copy(FIXTURES / "certificate-v1.json", "certificate.json")
    shutil.copy(FIXTURES / "small.toml", "small.toml")
    shutil.copy(RELEASED / "claim.toml", "claim.toml")
    return frame


def command(line):
    result = CliRunner().invoke(cli, [*line.split(), "--json"], catch_exceptions=False)
    return {"exit": result.exit_code, "json": json.loads(result.stdout)}


def learners():
    from sklearn.linear_model import Ridge

    return {**{name: name for name in ("lasso", "causal-tree", "causal-forest", "bart")}, "own": Ridge()}


def positional_calls(frame):
    y, t, s = (frame[name].to_numpy() for name in ("re78", "treat", "educ"))
    trial = critvals.read_trial("trial.csv", "treat", ["re78", "educ"], ["age"])
    bands = [
        critvals.band(y, t, s, None, 0.1, "both", "gates", "difference", critvals.Power(0.3), 5, s, True),
        critvals.band("re78", "treat", "educ", trial, 0.1).at_level(0.2, "upper"),
        critvals.band(y, t, s, boundary=critvals.MinAreaValue(0.68, 1.2)).pointwise(1.5),
        critvals.mean_band(y, s, None, 0.1, "both", "toc", critvals.MinArea(), True),
        critvals.compare("re78", "treat", ["educ", "age"], frame, 0.1, side="both").bands["educ"],
        *(
            critvals.analyze("re78", "treat", COVARIATES, frame, {"a": learners()[name]}).bands["a"]
            for name in ("lasso", "own")
        ),
    ]
    return [np.nan_to_num(band.to_frame().to_numpy()[-12:]).tolist() for band in bands]


def module_names():
    """Each module's own public functions and classes."""
    found = {}
    for package in (critvals, critvals_harness):
        for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "__main__" not in each.name and ".cli." not in each.name:
                members = vars(importlib.import_module(each.name)).items()
                found[each.name] = [
                    name
                    for name, value in members
                    if getattr(value, "__module__", None) == each.name and name in package.__all__
                ]
    return found


def record():
    frame, scores = lay_out(), {}
    for name, learner in learners().items():
        scorer = critvals.analyze("re78", "treat", COVARIATES, frame[150:210], {name: learner}).scorers[name]
        if name != "bart":  # that release could not pickle it
            import lzma

            (RELEASED / f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(scorer)))
            scores[name] = scorer(frame[::20]).tolist()
    results = {
        "commands": {line: command(line) for line in COMMANDS},
        "positional": positional_calls(frame),
        "scores": scores,
        "modules": module_names(),
    }
    text = json.dumps(results).replace(os.getcwd(), ".")
    (RELEASED / "results.json").write_text(text + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record()
