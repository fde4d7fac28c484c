version: 1
name: site
frame: map
tracking: {period: 0.5, method: dpf, consensus: bp-tree, iterations: null, particles: 200, compression: none,
  coefficients: null, seed: 0, max_targets: 32, forget_after: 5.0, grace: 0.01, late_window: 1.0, timeout: null}
radio:
  radius: 13.0
  needs_sight: false
  links: []
sensors:
- {id: '007', x: 0.0, y: 0.0, z: 2.0, yaw: 0.0, position_std: 0.0}
- {id: '7', x: 9.0, y: 0.0, z: null, yaw: 1.5, position_std: 0.0}
- {id: =Tür, x: 9.0, y: 8.0, z: null, yaw: 0.0, position_std: 0.25}
- {id: d, x: 0.0, y: 8.0, z: null, yaw: 0.0, position_std: 0.0}
floor_plan:
  walls: []
  racks: []
  grid:
    origin: [-3.0, -3.0, 0.0]
    resolution: 0.5
    size: [4, 4]
    cells: eJxzYAAAAIIAQQ==
simulation:
  targets:
  - id: cart
    route:
    - [2.0, 2.0]
    - [7.0, 2.0]
    - [7.0, 6.0]
    speed: 1.0
    corner_radius: 1.0
    start: 0.0
    stop: null
  - id: Cart
    route:
    - [6.0, 6.0]
    - [2.0, 6.0]
    - [2.0, 3.0]
    speed: 1.0
    corner_radius: 1.0
    start: 0.0
    stop: null
  kind: range
  simultaneous: false
  noise: null
  blocked: {probability: 0.3, excess: 1.5}
  link_error: 0.05
survey:
  range_std: null
  radius: null
  area: null
  bias: null
  outliers: null
  detection: null
  power: null
  exponent: null
  rss_std: null
  anchors: null
  kind: range
  listen: 2.0
  robots: []
  top_speed: 5.0
zones:
- id: dock
  box: [0.0, 0.0, 3.0, 3.0]
  outline: []
  dwell: 0.5
doorways: []
rfid: null
inputs:
- topic: /uwb
  preset: gtec
  type: null
  definition: null
  kind: range
  fields: [range]
  unit: mm
  limits: null
  relative: false
  sensor: null
  sensor_field: anchor_id
  sensors: {}
  target: null
  target_field: tag_id
  targets: {'0': cart}
  stamp: null
  stamp_unit: s
- topic: frames
  preset: nooploop
  type: null
  definition: null
  kind: range
  fields: ['nodes[].dis']
  unit: m
  limits: null
  relative: false
  sensor: null
  sensor_field: nodes[].id
  sensors: {}
  target: null
  target_field: id
  targets: {}
  stamp: null
  stamp_unit: s
- topic: sonar
  preset: range
  type: null
  definition: null
  kind: range
  fields: [range]
  unit: m
  limits: [min_range, max_range]
  relative: false
  sensor: d
  sensor_field: null
  sensors: {}
  target: cart
  target_field: null
  targets: {}
  stamp: null
  stamp_unit: s
truth:
  topic: mocap
  preset: pose
  type: null
  definition: null
  kind: position
  fields: [pose.position.x, pose.position.y]
  unit: m
  limits: null
  relative: false
  sensor: null
  sensor_field: null
  sensors: {}
  target: cart
  target_field: null
  targets: {}
  stamp: null
  stamp_unit: s
robot:
  target: cart
  odometry: odom
  offset: [0.25, 0.0]
  publish_tf: true
  transform_tolerance: 0.5
  slip: 0.03
  drift: 0.01
  top_speed: 10.0
  waypoints: []
  speed: 1.2
  stamped: true
  steer_by: transform
model:
  motion: {type: constant-velocity, acceleration: 0.5, speed: 2.0, turn_rate: 0.4, manoeuvre_time: 1.0,
    coast_time: 30.0}
  target_height: 0.0
