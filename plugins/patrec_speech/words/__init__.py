"""Recognition of single words and short phrases."""
