run: [stored]
studies:
  stored:
    problems:
      two_loop: {file: data/two_loop/problem.yaml, target: proved}
    seeds: 2
    evaluations: 400
    configurations:
      genetic: {algorithm: pseudo_genetic, settings: {population: 20}}
