"""Labelling the frames of speech with phones, from transcripts whose times are rough or missing."""
