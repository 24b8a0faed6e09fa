network: small.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: size, optional: true}
limits: {min_pressure: 20 m, max_velocity: 1.5 m/s}
