"""The optimisers, with their runs and budgets. They see a problem through evaluations and gradients alone."""
