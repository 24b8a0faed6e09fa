# The limits must also hold with each of the 27 loop pipes burst in turn.
network: network.inp
catalogue: catalogue_1270.csv
decisions:
  - {pipes: all, action: size}
limits:
  min_pressure: 30 m
bursts: loops
