# Dandy et al. print no constants. These are fitted to the 45 heads of their Tables 9 and 10.
network: network.inp
catalogue: catalogue.csv
decisions:
  - {pipes: all, action: duplicate}
limits:
  min_pressure: 255 ft
  nodes: nodes.csv
hazen_williams: {coefficient: 4.7291, flow_exponent: 1.852, diameter_exponent: 4.8704}
