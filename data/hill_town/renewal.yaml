network: hill_town.inp
catalogue: prices.csv
relining: relining.csv
decisions:
  - {pipes: {tag: cast_iron}, action: renew, options: [replace, duplicate, reline]}
  - {pipes: {diameter_above: 100 mm}, action: renew, cost_factor: 1.4}
limits: {min_pressure: 20 m, junctions: with_demand}
loadings:
  - {name: day, period: 24 h, demand_multiplier: 1.1}
  - {name: fire, at: 18 h, fire_flow: 15 L/s, limits: {min_pressure: 14 m}}
