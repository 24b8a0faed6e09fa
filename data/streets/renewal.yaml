network: large.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: renew}
limits: {min_pressure: 20 m}
loadings:
  - {name: growth, demand_multiplier: 4}
