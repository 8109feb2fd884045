# A hospital with two floors, a lift and five doors. Take medicine from the pharmacy to a ward
# upstairs, through corridors that people block now and then. In spare time, look in at the
# entrance and the day room.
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

task:
  formula: "[Loaded & Pharmacy]^[0,8min] * [Unloaded & WardB]^[0,8min]"
  attempt: always
  pr_des: 0.95
  epsilon: 0.05

learning:
  method: certified
  travel_times: learned
  episodes: 30

# The truth. Only the simulated robot reads it.
simulation:
  crowds: {share: 0.03, mean: 15s}
  delays: {share: 0.1, up_to: 3s}
  jobs: {Loaded: 0.005, Unloaded: 0.005}
  rewards:
    - {value: 1, cells: [Entrance]}
    - {value: 0.6, cells: [DayRoom]}
