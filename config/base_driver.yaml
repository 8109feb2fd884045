# base_driver on a TurtleBot 3 or 4 with AMCL. docs/reference/driver.md explains every parameter.
# Metres, radians and seconds. The launch file supplies `scenario` and `use_sim_time`.
/**/base_driver:
  ros__parameters:
    enabled: false  # stand still until base_driver/enable is called
    enabled_file: ""  # the launch file sets it, to let a restarted driver go on

    # Pose
    pose_source: auto  # tf where tf2_ros exists, else amcl; or odometry, pose, pose_with_covariance
    pose_topic: ""  # empty: amcl_pose for amcl, else pose
    covariance_topic: amcl_pose  # tf only; slam_toolbox: pose
    odom_topic: odom
    start_pose: ""  # odometry alone: "x y yaw" on the map where it read 0; empty waits for initialpose
    odometry_trusted_for: 0.0  # odometry alone: the metres for which episodes can be guaranteed
    floor: ""  # the floor that the robot begins on; empty: that of the start
    map_frame: map
    base_frame: base_link
    pose_timeout: 0.5
    max_dead_reckoning: 1.0  # amcl only: metres on odometry alone
    max_position_error: 0.7  # a larger standard deviation means that the robot is lost
    max_heading_error: 0.7

    # Motion
    motion: cmd_vel  # or nav2: send each waypoint to navigate_to_pose
    cmd_vel_topic: cmd_vel
    cmd_vel_type: auto  # or twist, twist_stamped
    control_rate: 20.0
    max_speed: 0.2  # a Burger can do 0.22; with nav2, at most its controller's top speed
    max_acceleration: 0.5
    max_turn_rate: 1.0
    max_turn_acceleration: 2.0
    goal_tolerance: 0.05
    place_radius: 0.3  # routes only
    drive_through: true  # false: come to rest at every waypoint
    max_deviation: 0.15  # further off its path, a move ends
    step_timeout: 0.0  # 0: from the path and the limits above
    stay_time: 0.0  # 0: as long as a straight move

    # Stops
    emergency_stop_topic: emergency_stop
    bumper_topic: bumper
    cliff_topic: cliff
    keepout_topic: keepout_filter_mask  # the planner's mask; empty for none
    scan_topic: scan  # empty: drive without an obstacle stop
    scan_timeout: 1.0
    body_radius: 0.17  # measure yours, from the middle of the axle; a Waffle needs more
    stop_distance: 0.15
    blocked_timeout: 3.0
    stall_timeout: 2.0  # 0: never take the base for stalled
    stall_memory: 300.0  # seconds for which the place of a stall counts as an obstacle
    laser_min_range: 0.0  # raise it if the laser sees parts of the robot
    laser_blind_range: 0.0  # 0: learn how near the scanner can see

    # Passing an obstacle, on routes with a map
    max_detour: 0.8  # 0: never leave an edge
    passing_speed: 0.12
    passing_clearance: 0.07

    # Where the laser sits. Read from TF instead where TF has it.
    laser_x: -0.032  # TurtleBot 3 Burger; TurtleBot 4 Standard: -0.04
    laser_y: 0.0
    laser_yaw: 0.0  # TurtleBot 4: 1.5708
    laser_pitch: 0.0
    laser_roll: 0.0  # upside down: 3.1416

    reward_topic: ""  # a std_msgs/Float64 sensor; empty: the scenario's rewards
