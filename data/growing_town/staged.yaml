network: growing_town.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: renew}
  - {action: connect, routes: routes.csv}
limits: {min_pressure: 20 m}
loadings:
  - {name: peak, demand_multiplier: 1.3}
  - {name: fire, fire_flow: 10 L/s, limits: {min_pressure: 14 m}}
discount_rate: 4 %
stages:
  - {name: now, year: 0}
  - {name: first estates, year: 10, demand_multiplier: 1.1, nodes: estates_10.csv}
  - {name: built out, year: 25, demand_multiplier: 1.25, nodes: estates_25.csv}
