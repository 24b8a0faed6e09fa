"""Sizing and valve problems: decisions, limits, loadings and designs."""
