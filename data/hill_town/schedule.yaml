network: hill_town.inp
objective: energy_bill
decisions:
  - {action: schedule, pumps: all, every: 1 h, max_starts: 2, speeds: [0.9, 0.95, 1]}
limits: {min_pressure: 14 m, junctions: with_demand}
energy: {tariffs: tariffs.csv}
