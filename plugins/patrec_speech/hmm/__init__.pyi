from .corpus import Corpus, Example
from .graph import END, START, GraphBuilder, StateGraph
from .mixtures import Hmm, Mixtures
from .statistics import Statistics
from .trainers import BaumWelchTrainer, HmmTrainer, ViterbiTrainer
from .trimmed import TrimmedTrainer

__all__ = [
    "END",
    "START",
    "BaumWelchTrainer",
    "Corpus",
    "Example",
    "GraphBuilder",
    "Hmm",
    "HmmTrainer",
    "Mixtures",
    "StateGraph",
    "Statistics",
    "TrimmedTrainer",
    "ViterbiTrainer",
]
