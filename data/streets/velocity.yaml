network: tiny.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: size}
limits: {min_pressure: 20 m, max_velocity: 1 m/s}
