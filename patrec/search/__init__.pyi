from .best_first import BestFirstSearch
from .blocked.strategy import BlockedSearch
from .bounds.boxes import ClusterBoxBound, IntervalBound
from .bounds.tabled import ChiSquareBound, ClusterSampledBound, SampledBound, ZeroBound
from .cutoffs import AbsoluteFloor, DimensionBeam, LearnedFloors
from .exhaustive import ExhaustiveSearch
from .nearest import NearestSearch, NearestSearchTransformer
from .sources import CityBlockSource, EuclideanSource, GaussianSource

__all__ = [
    "AbsoluteFloor",
    "BestFirstSearch",
    "BlockedSearch",
    "ChiSquareBound",
    "CityBlockSource",
    "ClusterBoxBound",
    "ClusterSampledBound",
    "DimensionBeam",
    "EuclideanSource",
    "ExhaustiveSearch",
    "GaussianSource",
    "IntervalBound",
    "LearnedFloors",
    "NearestSearch",
    "NearestSearchTransformer",
    "SampledBound",
    "ZeroBound",
]
