"""A design problem as data: decisions, loadings, constraints and objectives. No file format and no engine."""
