"""A user's own algorithm: finding it in its file, and running it on the same ledger as ours."""
