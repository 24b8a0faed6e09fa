network: pumped.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: size}
limits: {min_pressure: 20 m, junctions: with_demand}
verify: as_written
