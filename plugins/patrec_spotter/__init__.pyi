from .augmentation import Augmentation
from .corpus import Corpus
from .detector import Detection
from .discriminant import DiscriminantTrainer, SpotterTrainer
from .network import PartNetwork
from .spotter import Spotter
from .stream import SpotterStream
from .templates import Templates

__all__ = [
    "Augmentation",
    "Corpus",
    "Detection",
    "DiscriminantTrainer",
    "PartNetwork",
    "Spotter",
    "SpotterStream",
    "SpotterTrainer",
    "Templates",
]
