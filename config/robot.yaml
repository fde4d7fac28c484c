# The warehouse, with a differential-drive robot whose odometry drifts. It steers only by the
# map -> odom transform that the localizer publishes. docs/robot.md explains.
version: 1
base: warehouse     # every part that this file does not give
name: robot

robot:
  target: robot
  speed: 1.5
  waypoints: [[6, 3], [24, 3], [24, 11], [44.5, 11], [44.5, 19], [28, 19]]

simulation:
  noise:
    components: [{std: 0.2}]
  blocked: {probability: 0.3, excess: 1.5}
