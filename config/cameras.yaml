# Eight cameras around a yard. Each sees a wedge of it and reports positions, and the information
# consensus filter gives every camera every track, also those that see nothing.
version: 1
name: cameras

tracking:
  period: 0.2
  method: icf         # exact over bp-tree; try --consensus standard --iterations 2, or --method kcf

radio:
  radius: 21

model:
  motion: {acceleration: 0.4, speed: 1.5}
  measurements:
    position: {std: 0.3}
  detection: {range: 19, edge: 0.5, probability: 0.9, field_of_view: 1.2}

sensors:              # yaw is where a camera looks, in radians from the x axis
  - {id: c1, x: 0, y: 0, yaw: 0.7}
  - {id: c2, x: 20, y: 0, yaw: 1.57}
  - {id: c3, x: 40, y: 0, yaw: 2.44}
  - {id: c4, x: 40, y: 15, yaw: 3.14}
  - {id: c5, x: 40, y: 30, yaw: -2.44}
  - {id: c6, x: 20, y: 30, yaw: -1.57}
  - {id: c7, x: 0, y: 30, yaw: -0.7}
  - {id: c8, x: 0, y: 15, yaw: 0}

simulation:
  kind: position
  targets:
    - {id: walker, speed: 1.4, corner_radius: 3, route: [[7, 7], [20, 12], [33, 7], [33, 23], [7, 23]]}
    - {id: cart, speed: 2, corner_radius: 4, route: [[31, 20], [9, 20], [9, 10], [31, 10]]}
