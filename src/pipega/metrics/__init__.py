"""What can be measured of a design, and the limits on each. One file a family."""
