"""Configs: read, fill, validate, assemble."""
