"""Estimates of what the remaining dimensions can add: `tabled` ones ignore the input, `boxes` measure it."""
