from .hmm.trainers import BaumWelchTrainer, HmmTrainer, ViterbiTrainer
from .words.frontend import WordMFCC
from .words.recognizer import RecognizedWord, WordRecognizer

__all__ = ["BaumWelchTrainer", "HmmTrainer", "RecognizedWord", "ViterbiTrainer", "WordMFCC", "WordRecognizer"]
