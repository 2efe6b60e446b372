"""Blocked search: SIMD filters that rule most items out, and exact scores for the rest."""
