network: hill_town.inp
catalogue: prices.csv
decisions:
  - {action: pump, pumps: [Lift], catalogue: pumps.csv, options: [replace]}
  - {action: booster, pipes: [P12], catalogue: boosters.csv}
  - {action: tank, nodes: [Ferry], catalogue: tanks.csv, min_diameter: 110 mm, max_diameter: 110 mm}
limits: {min_pressure: 20 m, junctions: with_demand}
loadings:
  - {name: day, period: 24 h}
  - {name: fire, at: 18 h, fire_flow: 15 L/s, hydrants: [Ferry], limits: {min_pressure: 14 m}}
energy: {price_per_kwh: 0.15, years: 20, discount_rate: 4 %}
