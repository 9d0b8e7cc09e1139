"""Uniform confidence bands for subgroups picked after a randomized trial.

Start with `band`, for a score that you have, or `analyze`, to learn one. `compare` takes several scores, and
`read_trial` reads a file. `critvals_harness` checks coverage and plans a trial's size.

>>> import critvals
>>> result = critvals.band("re78", "treat", "educ", critvals.read_example())
>>> result.best().rule
'educ >= 10'
"""

import lazy_loader

from critvals.released.forwarding import forward_old_paths

# __init__.pyi lists the public names. They load when first used, so that a look-up imports little.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
forward_old_paths()
