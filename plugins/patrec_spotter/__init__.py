"""A patrec plugin."""
