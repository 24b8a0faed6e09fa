"""What the workflow's rules call: studies, their statistics, and the papers' claims."""
