network: small.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: renew}
limits: {min_pressure: 20 m}
