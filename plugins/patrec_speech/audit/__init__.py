"""Finding the transcripts that do not say what their recordings do."""
