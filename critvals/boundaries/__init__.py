"""The boundaries that a Brownian motion or bridge is not to cross, as values."""

from critvals.boundaries.base import Boundary as Boundary
from critvals.boundaries.choices import CONSTANT_KEYS as CONSTANT_KEYS
from critvals.boundaries.choices import BoundaryChoice as BoundaryChoice
from critvals.boundaries.choices import Choice as Choice
from critvals.boundaries.choices import MinArea as MinArea
from critvals.boundaries.choices import Power as Power
from critvals.boundaries.choices import Window as Window
from critvals.boundaries.choices import boundary_from as boundary_from
from critvals.boundaries.choices import constants_of as constants_of
from critvals.boundaries.families import FAMILIES as FAMILIES
from critvals.boundaries.families import BridgeValue as BridgeValue
from critvals.boundaries.families import MinAreaValue as MinAreaValue
from critvals.boundaries.families import PowerValue as PowerValue
from critvals.boundaries.families import WindowValue as WindowValue
from critvals.boundaries.scan import ScanValue as ScanValue
from critvals.released.forwarding import renamed

__getattr__ = renamed(__name__)
