"""What a design does: its states, gradients and measures, on either engine.

May import `network` and the packages before it.
"""
