# Every key is described in docs/workflow.md.

run: [dandy, abdel_gawad, iglesias, savic_walters, comparison]
scale: default

studies:
  dandy:
    title: Dandy, Simpson and Murphy 1996, on the New York tunnels
    analysis: dandy
    problems:
      new_york:
        file: data/new_york/dandy.yaml
        target: proved
        designs: data/new_york/published_designs.csv
        printed: data/new_york/printed.csv
    seeds: 100
    block: 100
    evaluations: 200000
    configurations:
      # Table 6
      T1:
        algorithm: simple_ga
        settings: &run1 {population: 500, crossover_probability: 0.5, mutation_probability: 0.01, penalty_factor: 12.5e6}
      T2:
        algorithm: simple_ga
        settings: &run2 {population: 200, crossover_probability: 1, mutation_probability: 0.01, penalty_factor: 10e6}
      T3:
        algorithm: simple_ga
        settings: &run3 {population: 200, crossover_probability: 1, mutation_probability: 0.01, penalty_factor: 15e6}
      T4:
        algorithm: simple_ga
        settings: &run4 {population: 100, crossover_probability: 1, mutation_probability: 0.01, penalty_factor: 10e6}
      T5:
        algorithm: simple_ga
        settings: &run5 {population: 100, crossover_probability: 1, mutation_probability: 0.005, penalty_factor: 5e6}
      I1: {algorithm: improved_ga, settings: {<<: *run1, adjacency_probability: 0.5, downward_probability: 0.5}}
      I2: {algorithm: improved_ga, settings: {<<: *run2, adjacency_probability: 1, downward_probability: 0.6}}
      I3: {algorithm: improved_ga, settings: {<<: *run3, adjacency_probability: 1, downward_probability: 0.6}}
      I4: {algorithm: improved_ga, settings: {<<: *run4, adjacency_probability: 1, downward_probability: 0.6}}
      I5: {algorithm: improved_ga, settings: {<<: *run5, adjacency_probability: 0.5, downward_probability: 0.6}}
      # The ablation: every mix of the three improvements between T1 (none) and I1 (all).
      T1+exponent: {algorithm: simple_ga, settings: {<<: *run1, fitness_exponents: [1, 2, 3, 4]}}
      T1+adjacency: {algorithm: simple_ga, settings: {<<: *run1, adjacency_probability: 0.5}}
      T1+gray: {algorithm: simple_ga, settings: {<<: *run1, coding: gray}}
      I1-exponent: {algorithm: improved_ga, settings: {<<: *run1, downward_probability: 0.5, fitness_exponents: [1]}}
      I1-adjacency: {algorithm: improved_ga, settings: {<<: *run1, adjacency_probability: 0}}
      I1-gray: {algorithm: improved_ga, settings: {<<: *run1, downward_probability: 0.5, coding: binary}}
      I5 k=15: {algorithm: improved_ga, settings: {<<: *run5, penalty_factor: 15e6}}

  abdel_gawad:
    title: Abdel-Gawad, on the New York tunnels
    analysis: abdel_gawad
    problems:
      new_york: {file: data/new_york/abdel_gawad.yaml, target: 38796300}
    seeds: 50
    block: 50
    evaluations: 20000
    details: false
    configurations:
      formulations:
        algorithm: abdel_gawad
        settings: {crossover_probability: 0.5, penalty_factor: 170e6}
        grid:
          crossover: [one_point, two_point, uniform]
          mutation: [uniform, step]
          mutation_probability: &mutation_rates [0.01, 0.03, 0.06, 0.08, 0.1, 0.14, 0.2, 0.3]
      rates:
        algorithm: abdel_gawad
        settings: {penalty_factor: 170e6}
        grid:
          crossover_probability: [0.25, 0.75, 1]
          mutation_probability: *mutation_rates
      recommended:
        algorithm: abdel_gawad
        settings: &best {crossover_probability: 0.5, mutation_probability: 0.14, penalty_factor: 170e6}
        seeds: 200
        block: 200
        details: true
      # The other reading of each point that the paper leaves open.
      replace only if better: {algorithm: abdel_gawad, settings: {<<: *best, replacement: tournament_if_better}}
      mutate only if crossed: {algorithm: abdel_gawad, settings: {<<: *best, mutate: crossed}}
      # What the paper says that its choices improve on.
      proportional penalty: {algorithm: abdel_gawad, settings: {<<: *best, penalty: largest_violation, penalty_factor: 10e6}}
      generational replacement: {algorithm: abdel_gawad, settings: {<<: *best, replacement: generational}}
      simple GA: {algorithm: simple_ga, settings: *run5}

  iglesias:
    title: Iglesias, Mora, Martinez and Fuertes 2007, on Hanoi
    analysis: iglesias
    problems:
      hanoi:
        file: data/hanoi/problem.yaml
        target: 6081151
        designs: data/hanoi/published_designs.csv
        printed: data/hanoi/printed.csv
      two_loop: {file: data/two_loop/problem.yaml, target: 419000}
      hanoi_bursts: {file: data/hanoi/reliability.yaml, designs: data/hanoi/published_designs.csv}
    seeds: 30
    block: 250
    details: false
    configurations:
      rates: # 40 points; 50,000 runs at the paper's scale
        algorithm: pseudo_genetic
        settings: &pga {generations: 1000, penalty_factor: 1e7}
        seeds: {default: 30, paper: 1250}
        grid:
          mutation_probability: [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1]
          crossover_probability: &crossover_rates [0.1, 0.3, 0.5, 0.7, 0.9]
      populations: # 40 points; 25,000 runs
        algorithm: pseudo_genetic
        settings: {<<: *pga, mutation_probability: 0.03}
        seeds: {default: 30, paper: 625}
        grid:
          population: [25, 50, 75, 100, 125, 150, 200, 225]
          crossover_probability: *crossover_rates
      recommended:
        algorithm: pseudo_genetic
        settings: &recommended {<<: *pga, mutation_probability: 0.03, crossover_probability: 0.9}
        seeds: 100
        details: true
      beta 1.5: {algorithm: pseudo_genetic, settings: {<<: *recommended, beta: 1.5}}
      with elitism: {algorithm: pseudo_genetic, settings: {<<: *recommended, elitism: true}}
      classic GA: {algorithm: simple_ga, settings: {generations: 1000}}
      two-loop: {algorithm: pseudo_genetic, problem: two_loop, settings: *recommended, seeds: 100}
      bursts: {algorithm: pseudo_genetic, problem: hanoi_bursts, settings: *recommended}
      bursts, memetic: {algorithm: memetic, problem: hanoi_bursts, evaluations: 100000, seeds: 3}

  savic_walters:
    title: Savic and Walters 1994, on stand-in networks
    analysis: savic_walters
    problems:
      stand_in_17: {file: data/stand_in_17/problem.yaml, target: proved}
      stand_in_47: {file: data/stand_in_47/problem.yaml}
    seeds: 30
    block: 30
    evaluations: 50000
    configurations:
      small:
        algorithm: evolution_program
        settings: &program {solver: linear_theory, rough_generations: 150, penalty_factor: 100}
      large: {algorithm: evolution_program, problem: stand_in_47, settings: *program}
      large, never rough: {algorithm: evolution_program, problem: stand_in_47, settings: {<<: *program, rough_generations: 0}}
      large, always rough: {algorithm: evolution_program, problem: stand_in_47, settings: {<<: *program, rough_generations: 2500}}
      parameters:
        algorithm: evolution_program
        problem: stand_in_47
        settings: {solver: newton, penalty_factor: 100}
        details: false
        grid:
          population: [10, 20, 100]
          mutation_probability: [0.02, 0.1, 0.2, 0.4]

  comparison:
    title: The default optimiser beside the papers' algorithms, at equal budgets
    analysis: comparison
    problems:
      two_loop: {file: data/two_loop/problem.yaml, target: proved}
      new_york: {file: data/new_york/problem.yaml, target: proved}
      hanoi: {file: data/hanoi/problem.yaml, target: proved}
    seeds: {default: 30, paper: 100}
    block: 50
    evaluations: 200000
    details: false
    configurations:
      memetic: {algorithm: memetic, block: 10, grid: &everywhere {problem: [two_loop, new_york, hanoi]}}
      simple_ga: {algorithm: simple_ga, grid: *everywhere}
      improved_ga: {algorithm: improved_ga, grid: *everywhere}
      abdel_gawad: {algorithm: abdel_gawad, grid: *everywhere}
      pseudo_genetic: {algorithm: pseudo_genetic, grid: *everywhere}

  # A pattern for a study of your own. Run it with: snakemake --cores 2 --config run=[town]
  town:
    title: An invented town, at peak demand and with a fire
    problems:
      town: {file: data/town/problem.yaml}
    seeds: 10
    block: 5
    evaluations: 50000
    configurations:
      default: {algorithm: memetic}
      genetic: {algorithm: improved_ga, grid: {population: [50, 200]}}
