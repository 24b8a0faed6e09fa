"""Improving one design by steps on a linear model of its neighbourhood."""
