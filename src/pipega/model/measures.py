"""The rows of the table of measures that an engine returns, one column a design. Heads are in metres."""

COST = 0
MAX_DEFICIT = 1  # the largest shortfall of pressure, anywhere in any scenario
WORST_VIOLATIONS = 2  # the largest violation of any limit in each scenario, summed over scenarios
TOTAL_VIOLATION = 3  # all violations in all scenarios; zero exactly when the design is feasible
VIOLATION_COUNT = 4
EXCESS_PRESSURE = 5  # head above the minimum, summed over junctions and scenarios
STATUS = 6
ENERGY_COST = 7  # the present value of pumping, if it is priced
TOTAL_COST = 8
OPERATING = 9  # the objective, if it is a measure of how the network runs
MEASURE_COUNT = 10

SOLVED, CUT_OFF, UNCONVERGED = 0, 1, 2

TOLERANCE_M = 1e-6  # a smaller violation is rounding
HEAD_PER_VELOCITY = 10.0  # a velocity violation of 1 m/s weighs as much as this many metres
UNSOLVED_M = 1e9  # the violation given to a design that is cut off or did not converge
