# The manual's site-file.md lists every key.
version: 1

# Seconds in a slot, best about one round of readings; particles a target.
tracking: {period: 0.2, particles: 2000}

# Sensors within this many metres are neighbours.
radio: {radius: 11.8}

# Metres. Leave out x and y of those that --survey should locate.
sensors:
- {id: '007', x: 0.0, y: 0.0, z: 2.0}
- {id: '7', x: 9.0, y: 0.0, yaw: 1.5}
- {id: =Tür, x: 9.0, y: 8.0, position_std: 0.25}
- {id: d, x: 0.0, y: 8.0}

# What the sensors believe. `calibrate` learns it, and `init --model` puts it here.
# model: {target_height: 1.0}

# How your driver's messages become observations. Presets: range, gtec, nooploop, marvelmind, point,
# pose, pose-with-covariance, detections.
inputs:
- {topic: /uwb, preset: gtec, target: cart}

# A Nav2 map is drawn, and keeps tracks out of walls.
# floor_plan: {map: map.yaml}

# The target that gets a pose and a map -> odom transform from its odometry.
robot: {target: cart, odometry: odom}
