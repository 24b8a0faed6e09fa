"""A user's own algorithm: finding it in its file, and running it on the same evaluator as ours."""
