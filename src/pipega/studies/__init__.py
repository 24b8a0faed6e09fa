"""Study settings, and the stage functions that the workflow rules call."""
