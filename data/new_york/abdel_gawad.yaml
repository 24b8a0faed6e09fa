# Abdel-Gawad's velocity limit and constants. The exponents are 1/0.54 and 2.63/0.54.
network: network.inp
catalogue: catalogue.csv
decisions:
  - {pipes: all, action: duplicate}
limits:
  min_pressure: 255 ft
  nodes: nodes.csv
  max_velocity: 8.2 ft/s
hazen_williams: {coefficient: 4.727, flow_exponent: 1.85185185185, diameter_exponent: 4.87037037037}
