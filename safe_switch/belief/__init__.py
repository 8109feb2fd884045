"""What is learned and outlives a task: of the site, of the robot, and of reward."""
