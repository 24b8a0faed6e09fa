# Every key is described in README.md beside this file, and `readings` in docs/papers.md.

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
      # The two steps between T and I in the other runs, adding one improvement after another.
      T2+exponent: {algorithm: simple_ga, seeds: 30, settings: {<<: *run2, fitness_exponents: [1, 2, 3, 4]}}
      I2-gray: {algorithm: improved_ga, seeds: 30, settings: {<<: *run2, adjacency_probability: 1, coding: binary}}
      T3+exponent: {algorithm: simple_ga, seeds: 30, settings: {<<: *run3, fitness_exponents: [1, 2, 3, 4]}}
      I3-gray: {algorithm: improved_ga, seeds: 30, settings: {<<: *run3, adjacency_probability: 1, coding: binary}}
      T4+exponent: {algorithm: simple_ga, seeds: 30, settings: {<<: *run4, fitness_exponents: [1, 2, 3, 4]}}
      I4-gray: {algorithm: improved_ga, seeds: 30, settings: {<<: *run4, adjacency_probability: 1, coding: binary}}
      T5+exponent: {algorithm: simple_ga, seeds: 30, settings: {<<: *run5, fitness_exponents: [1, 2, 3, 4]}}
      I5-gray: {algorithm: improved_ga, seeds: 30, settings: {<<: *run5, adjacency_probability: 0.5, coding: binary}}
      I5 k=15: {algorithm: improved_ga, settings: {<<: *run5, penalty_factor: 15e6}}
    readings:
      elitism:
        point: Whether the stored best strings stay in the population
        main: They do not; steps 7 to 10 have no such step
        configurations: [T1, T2, T3, T4, T5, I1, I2, I3, I4, I5, T1+exponent, I1-gray, I5 k=15]
        settings: {elitism: true}
        seeds: 10
      each added alone: &worth
        point: How the worth of an improvement was measured
        main: Added one after another, in the printed order
        rule: {worth: alone}
      each taken away: {<<: *worth, rule: {worth: last}}
      averaged over all mixes: {<<: *worth, rule: {worth: averaged}}
      worth in run 2: &which_run
        point: In which run the worth of the improvements was measured
        main: Run 1, which Figures 2 and 3 show
        rule: {run: 2}
      worth in run 3: {<<: *which_run, rule: {run: 3}}
      worth in run 4: {<<: *which_run, rule: {run: 4}}
      worth in run 5: {<<: *which_run, rule: {run: 5}}

  abdel_gawad:
    title: Abdel-Gawad, on the New York tunnels
    analysis: abdel_gawad
    problems:
      new_york: {file: data/new_york/abdel_gawad.yaml, target: 38796300}
    seeds: 50
    block: 50
    blocks_per_job: 24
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
      # Two of the readings below, at the recommended setting alone.
      replace only if better: {algorithm: abdel_gawad, settings: {<<: *best, replacement: tournament_if_better}}
      mutate only if crossed: {algorithm: abdel_gawad, settings: {<<: *best, mutate: crossed}}
      # What the paper says that its choices improve on.
      proportional penalty: {algorithm: abdel_gawad, settings: {<<: *best, penalty: largest_violation, penalty_factor: 10e6}}
      generational replacement: {algorithm: abdel_gawad, settings: {<<: *best, replacement: generational}}
      simple GA: {algorithm: simple_ga, settings: *run5}
    readings:
      crossover for each gene:
        point: What the rate of uniform crossover is the chance of
        main: That a pair is crossed, as in step 8; then each gene has an even chance
        configurations: &integer_runs [formulations, rates, recommended, proportional penalty, generational replacement]
        settings: {crossover_chance_of: gene}
        seeds: 200
        grid_seeds: 20
      only crossed children mutate:
        point: Whether a child that was not crossed mutates
        main: It does; the improved formulation sets no condition
        configurations: *integer_runs
        settings: {mutate: crossed}
        seeds: 100
        grid_seeds: 10
      only better children enter:
        point: Whether a child must be better than the member that it replaces
        main: It need not be; the tournament alone keeps the best
        configurations: [formulations, rates, recommended, proportional penalty]
        settings: {replacement: tournament_if_better}
        seeds: 100
        grid_seeds: 10
      steps turn back:
        point: What a mutation does at the end of the price list
        main: A step off the end changes nothing, as in Dandy et al.
        configurations: *integer_runs
        settings: {step_off_end: turn_back}
        seeds: 100
        grid_seeds: 10
      $170M a foot:
        point: The size of the proportional penalty that the constant one is said to beat
        main: $10M a foot, the middle of Dandy et al.'s range
        configurations: [proportional penalty]
        settings: {penalty_factor: 170e6}
      failed runs count:
        point: Whether the evaluations needed include those of runs that failed
        main: They do not, as in the figures that it is compared with
        rule: {evaluations: of all runs}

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
    blocks_per_job: 10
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
        seeds: 300
        details: true
      beta 1.5: {algorithm: pseudo_genetic, settings: {<<: *recommended, beta: 1.5}}
      with elitism: {algorithm: pseudo_genetic, settings: {<<: *recommended, elitism: true}}
      classic GA: {algorithm: simple_ga, settings: {generations: 1000}}
      two-loop: {algorithm: pseudo_genetic, problem: two_loop, settings: *recommended, seeds: 100}
      bursts: {algorithm: pseudo_genetic, problem: hanoi_bursts, settings: *recommended}
      bursts, memetic: {algorithm: memetic, problem: hanoi_bursts, evaluations: 100000, seeds: 3}
    readings:
      stop at 1,500 generations: &stop
        point: When a run stops
        main: After 1,000 generations
        settings: {generations: 1500}
        configurations: [rates, populations, recommended]
        seeds: 200
        grid_seeds: 10
        grid:
          mutation_probability: [0.01, 0.03, 0.06]
          crossover_probability: [0.1, 0.9]
          population: [25, 50, 75, 150, 200]
      stop after 300 without gain: {<<: *stop, settings: {generations: null, stall_generations: 300}}
      beta 1.5:
        <<: *stop
        point: The selection pressure beta, given as 1.5 to 2
        main: "2"
        settings: {beta: 1.5}
      elitism:
        <<: *stop
        point: Whether the best chromosome always survives
        main: It need not; equation 3 only gives it the highest chance
        settings: {elitism: true}
      steps turn back:
        <<: *stop
        point: What a mutation does at the end of the price list
        main: A step off the end changes nothing
        settings: {step_off_end: turn_back}

  savic_walters:
    title: Savic and Walters 1994, on stand-in networks
    analysis: savic_walters
    problems:
      stand_in_17: {file: data/stand_in_17/problem.yaml, target: proved}
      stand_in_47: {file: data/stand_in_47/problem.yaml}
    seeds: 30
    block: 30
    blocks_per_job: 4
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
    readings:
      alpha 3: &alpha
        point: The penalty alpha, given only as positive
        main: "100"
        configurations: [small, large, "large, never rough", "large, always rough", parameters]
        settings: {penalty_factor: 3}
        seeds: 15
        grid_seeds: 5
      alpha 10: &small {<<: *alpha, configurations: [small], settings: {penalty_factor: 10}}
      population 10:
        <<: *small
        point: The population, given as 10 to 20
        main: "20"
        settings: {population: 10}
      mutation 0.2: &mutation
        <<: *small
        point: The mutation rates, advised as 0.1 to 0.2, with 0.01 as an example
        main: "0.1"
        settings: {mutation_probability: 0.2}
      mutation 0.01: {<<: *mutation, settings: {mutation_probability: 0.01}}
      trees from the source:
        <<: *small
        point: Where a tree is rooted; both ways are described
        main: At a random node
        settings: {root: source}
      rough for 100: &rough
        <<: *small
        point: The length of the rough start, given as 100 to 200 generations
        main: "150"
        settings: {rough_generations: 100}
      rough for 200: {<<: *rough, settings: {rough_generations: 200}}
      2 m forgiven:
        <<: *small
        point: The deficit that rough analysis forgives, given as the order of its error
        main: 0.5 m
        settings: {forgiven_m: 2}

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

  # Run it with: snakemake --cores 2 --config run=[ablation]
  ablation:
    title: The default optimiser with each of its parts left out
    analysis: ablation
    problems:
      new_york: {file: data/new_york/problem.yaml, target: 38637600}
      velocity: {file: data/streets/velocity.yaml}
      optional: {file: data/streets/optional.yaml}
      pumped: {file: data/streets/pumped.yaml}
      large: {file: data/streets/large.yaml}
      renewal: {file: data/streets/renewal.yaml}
    seeds: {default: 8, paper: 100}
    block: 4
    details: false
    # There is no budget, since one of evaluations would count against the methods whose evaluations are quick.
    configurations:
      memetic:
        algorithm: memetic
        grid:
          without: [nothing, gradient, hops, districts, recombination, kicks, steps, repair]
          problem: [new_york, velocity, optional, pumped, large, renewal]
      # Elsewhere these two never act.
      no leaps: {algorithm: memetic, grid: {without: [leaps], problem: [new_york, optional, renewal]}}
      no annealing: {algorithm: memetic, grid: {without: [annealing], problem: [new_york, velocity, optional]}}

  # Run it with: snakemake --cores 2 --config run=[prvs]
  prvs:
    title: Two pressure-reducing valves beside the closures of Savic and Walters, on the same stand-in networks
    problems:
      closures_17: {file: data/stand_in_17/problem.yaml}
      prvs_17: {file: data/stand_in_17/prvs.yaml}
      both_17: {file: data/stand_in_17/prvs_and_closures.yaml}
      closures_47: {file: data/stand_in_47/problem.yaml}
      prvs_47: {file: data/stand_in_47/prvs.yaml}
      both_47: {file: data/stand_in_47/prvs_and_closures.yaml}
    seeds: 5
    block: 5
    evaluations: 50000
    configurations:
      closures:
        algorithm: evolution_program
        settings: *program
        grid: {problem: [closures_17, closures_47]}
      # This search has no chance in it, so one seed tells all.
      valves: {algorithm: memetic, seeds: 1, evaluations: 5000, grid: {problem: [prvs_17, both_17, prvs_47, both_47]}}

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

  # A pattern for comparing fronts. Run it with: snakemake --cores 2 --config run=[fronts]
  fronts:
    title: Cost against resilience on Hanoi, with and without steps by gradients
    problems:
      hanoi: {file: data/hanoi/problem.yaml}
    seeds: 10
    block: 5
    evaluations: 50000
    details: false
    configurations:
      front: {algorithm: front, grid: {gradients: [true, false]}}

  # Run it with: snakemake --cores 2 --config run=[scheduling]
  scheduling:
    title: The default optimiser beside the papers' algorithms, on the pump of an invented town
    problems:
      timetable: {file: data/hill_town/schedule.yaml}
    seeds: {default: 20, paper: 100}
    block: 5
    evaluations: 5000
    details: false
    configurations:
      memetic: {algorithm: memetic}
      simple_ga: {algorithm: simple_ga}
      improved_ga: {algorithm: improved_ga}
      abdel_gawad: {algorithm: abdel_gawad}
      pseudo_genetic: {algorithm: pseudo_genetic}

  # A pattern for a pumped network. Run it with: snakemake --cores 2 --config run=[hill_town]
  hill_town:
    title: An invented town with a pump, a tank and a reducing valve, over an extended period
    problems:
      day: {file: data/hill_town/problem.yaml}
      renewal: {file: data/hill_town/renewal.yaml}
    seeds: 5
    block: 5
    evaluations: 3000
    configurations:
      default: {algorithm: memetic, grid: {problem: [day, renewal]}}
      genetic: {algorithm: improved_ga, grid: {problem: [day, renewal]}}

  # Run it with: snakemake --cores 2 --config run=[growth]
  growth:
    title: An invented town that has grown, with pipes, a pump, a booster and a tank chosen together
    problems:
      growth: {file: data/hill_town/growth.yaml}
    seeds: 4
    block: 2
    evaluations: 8000
    configurations:
      default: {algorithm: memetic}
