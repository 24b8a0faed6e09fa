# A stand-in: see ../README.md.
network: network.inp
objective: excess_pressure
decisions:
  - {action: prv, count: 2}
  - {action: close, pipes: all}
limits:
  min_pressure: 10 m
