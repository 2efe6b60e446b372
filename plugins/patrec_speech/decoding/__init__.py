"""Searching for the words: the network, and the one-pass and two-pass decoders."""

from patrec_speech.decoding.decoders import AStarDecoder, Decoder, OnePassDecoder, Sound
from patrec_speech.decoding.lattice import Sentence, Span
from patrec_speech.decoding.network import Network, Weights

__all__ = ["AStarDecoder", "Decoder", "Network", "OnePassDecoder", "Sentence", "Sound", "Span", "Weights"]
