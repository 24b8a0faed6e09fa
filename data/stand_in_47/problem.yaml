# A stand-in: see ../README.md.
network: network.inp
decisions:
  - {pipes: all, action: close}
limits:
  min_pressure: 15 m
