"""The driver of a real base, which turns actions into motion. It needs no ROS."""
