"""Check by simulation that a band covers as claimed, and plan a trial."""

import lazy_loader

import critvals  # noqa: F401  It forwards the module paths that old pickles name.

# __init__.pyi lists the public names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
