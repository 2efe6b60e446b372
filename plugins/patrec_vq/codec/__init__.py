"""Speech to bits and back: the codecs, their frames and their streams."""
