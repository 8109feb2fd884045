# A hospital with two floors, a lift and five doors. The robot takes orders, and promises each a
# deadline, though people block its corridors now and then. While no order is open, it looks in at
# the entrance and the day room.
version: 1

world:
  routes: hospital_routes.yaml  # each named vertex is a place, and a region of that name
  map:
    L1: hospital_l1_map.yaml
    L2: hospital_l2_map.yaml
  robot_radius: 0.3
  speed: 0.8
  acceleration: 0.5
  turn_rate: 1.0
  allowance: 0.6s  # at this speed, base_driver slows a little at each waypoint
  doors:
    takes: 4s
    named:
      theatre_door: {takes: 10s}
  lifts: {takes: 40s, wait: 20s}  # the wait and the ride together, and the wait alone

start: Dock

jobs:
  Loaded:
    at: &rooms [Pharmacy, Lab, Stores, Kitchen, Laundry, Sterilising, Mailroom, Emergency,
                Radiology, Clinic, Reception, WardA, WardB, WardC, WardD, WardE, Maternity,
                IntensiveCare, Recovery, Theatre, Nurses, Linen, Office]
    service: load
    takes: 10s
    epsilon: 0.01
  Unloaded: {at: *rooms, service: unload, takes: 10s, epsilon: 0.01}

orders:
  idle: reward   # or wait, or dock
  capacity: 2    # the loads that the robot can hold
  blockage: 15s  # how long people stand in the way, on average

task:
  pr_des: 0.95  # for an order that names none
  epsilon: 0.05

learning:
  method: certified
  episodes: 30  # here, also how many orders `run` simulates

# The truth. Only the simulated robot reads it.
simulation:
  orders:
    every: 6min  # on average
    from: [Pharmacy, Lab, Stores, Kitchen]
    to: [Emergency, Clinic, WardA, WardB, WardC, Maternity, Theatre]
    jobs: [Loaded, Unloaded]
    within: 12min
  crowds: {share: 0.03, mean: 15s}
  delays: {share: 0.1, up_to: 3s}
  jobs: {Loaded: 0.005, Unloaded: 0.005}
  rewards:
    - {value: 1, cells: [Entrance]}
    - {value: 0.6, cells: [DayRoom]}
