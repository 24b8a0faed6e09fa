# Which tunnels to duplicate, under EPANET's head-loss constants.
network: network.inp
catalogue: catalogue.csv
decisions:
  - {pipes: all, action: duplicate}
limits:
  min_pressure: 255 ft
  nodes: nodes.csv
