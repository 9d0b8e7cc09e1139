"""`help()` is a manual: each public name describes every parameter, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import critvals
import critvals_harness

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (critvals, critvals_harness)
    for name in package.__all__
    if name != "__version__"
}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def section(text, *titles):
    """The names that the NumPy-style sections with these titles list."""
    names = []
    for title in titles:
        body = re.search(rf"^{title}\n-+\n(.*?)(?=^\S[^\n]*\n-+$|\Z)", text, re.DOTALL | re.MULTILINE)
        for entry in re.findall(r"^(\S[^:\n]*)", body[1] if body else "", re.MULTILINE):
            names += [name.strip(" *") for name in entry.split(",")]
    return names


def parameters(value):
    if inspect.isclass(value) and (issubclass(value, BaseException) or inspect.isabstract(value)):
        return []
    return [name for name in inspect.signature(value).parameters if name[0] != "_" and name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    described = section(text, "Parameters", "Other Parameters", "Attributes")
    assert [each for each in parameters(value) if each not in described] == []
    assert inspect.isclass(value) or section(text, "Returns") or value.__annotations__["return"] is None
    assert ">>> " in text.partition("Examples\n--------\n")[2]


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_no_keyword_is_hidden(name):
    kinds = [each.kind for each in inspect.signature(PUBLIC[name]).parameters.values()]
    assert inspect.Parameter.VAR_KEYWORD not in kinds


@pytest.mark.filterwarnings("ignore::critvals.BandWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name):
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(example)
    assert runner.tries
    assert not runner.failures
