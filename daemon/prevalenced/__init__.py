"""Unbiased prevalence from repeated screening tests."""
