network: town.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: size}
limits:
  min_pressure: 20 m
  max_velocity: 2 m/s
loadings:
  - {name: peak, demand_multiplier: 1.2}
  - {name: fire, nodes: fire.csv}
