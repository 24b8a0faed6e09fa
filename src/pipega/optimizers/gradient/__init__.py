"""Sizing by adjoint gradients on continuous capacities."""
