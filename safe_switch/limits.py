"""Sizes past which input is refused, before the memory for it is taken."""

FILE_BYTES = 4 * 2**20
YAML_ALIASES = 1_000
YAML_NODES = 500_000  # counted with aliases expanded
YAML_NESTING = 50  # GraphML too
IMAGE_PIXELS = 64_000_000
IMAGE_SIDE = 65_000  # a row's blocked pixels are counted in 16 bits
FOOTPRINT_ROWS = 30_000_000  # cells x the rows of pixels that the robot spans in a move
STATES = 250_000
GRID_CELLS = 4_000_000  # laid over a map, free or not
REGIONS = 1_000
LIFT_RIDES = 100_000  # pairs of stops, over all lifts
SHAPE_CELL_CORNERS = 8_000_000  # over all boxes and polygons: cells spanned x corners
METRES = 1e8  # in size, for a coordinate
FORMULA_CHARACTERS = 100_000
FORMULA_NESTING = 100
TIME_BOUND = 100_000
AUTOMATON_STATES = 120_000
AUTOMATON_WORK = 2_000_000  # pieces of states and guards that one compilation builds or compares
PRODUCT_TRANSITIONS = 80_000_000  # product states x actions x successors
PRODUCT_STATE_STEPS = 2_000_000_000  # product states x horizon
PLAN_STATE_STEPS = 50_000_000  # the same, for what keeps a table over time
LAYER_ENTRIES = 30_000_000  # in the tables of one tick: transitions, and their durations
STAGE_ENTRIES = 80_000_000  # over the ticks whose tables differ: automaton states x durations
TOUR_ENTRIES = 500_000_000  # in the search for a tour of rewards that renew
MESSAGE_BYTES = 65_536
REWARD = 1e30  # in size: sums and squares of rewards must stay finite
