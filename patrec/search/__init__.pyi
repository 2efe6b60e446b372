from .blocked.strategy import BlockedSearch as BlockedSearch
from .exhaustive import ExhaustiveSearch as ExhaustiveSearch
from .nearest import NearestSearch as NearestSearch
from .nearest import NearestSearchTransformer as NearestSearchTransformer
from .sources import CityBlockSource as CityBlockSource
from .sources import EuclideanSource as EuclideanSource
from .sources import GaussianSource as GaussianSource
