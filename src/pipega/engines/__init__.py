"""What a design does: its states, gradients and measures, on either engine."""
