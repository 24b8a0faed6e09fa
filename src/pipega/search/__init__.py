"""Search algorithms. They see a problem only through batched evaluation."""
