network: hill_town.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: size}
limits: {min_pressure: 20 m, junctions: with_demand}
loadings:
  - {name: day, period: 24 h}
energy: {price_per_kwh: 0.15, years: 20, discount_rate: 4 %}
