"""The workflow's config, and the stage functions that its rules call."""
