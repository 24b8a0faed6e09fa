network: growing_town.inp
catalogue: prices.csv
decisions:
  - {pipes: all, action: renew}
  - {action: connect, routes: routes.csv}
limits: {min_pressure: 20 m}
loadings:
  - {name: peak, demand_multiplier: 1.3}
  - {name: fire, fire_flow: 10 L/s, limits: {min_pressure: 14 m}}
