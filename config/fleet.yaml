# Five robots in a 40 m x 30 m hall with six anchors. A robot seldom hears three anchors, so it
# needs its ranges to the other robots, and its own past. docs/localization.md explains.
version: 1
name: fleet

tracking:
  period: 0.5       # seconds in a frame
  grace: 0.02

model:
  measurements:
    range:
      noise: {components: [{std: 0.2}]}
  detection: {range: 18, edge: 0.1, probability: 1}

sensors:
  - {id: a1, x: 1, y: 1}
  - {id: a2, x: 20, y: 4}
  - {id: a3, x: 39, y: 1}
  - {id: a4, x: 1, y: 29}
  - {id: a5, x: 20, y: 26}
  - {id: a6, x: 39, y: 29}

survey:
  robots: [r1, r2, r3, r4, r5]
  top_speed: 2.0
  range_std: 0.2
  radius: 18        # metres within which radios range each other
  area: [0, 0, 40, 30]

floor_plan:
  walls:
    - [[0, 0], [40, 0], [40, 30], [0, 30], [0, 0]]

# What really happens. The robots never read this part.
simulation:
  simultaneous: true
  targets:
    - {id: r1, speed: 1.5, corner_radius: 3, route: [[8, 12], [8, 6], [32, 6], [32, 24], [8, 24]]}
    - {id: r2, speed: 1.2, corner_radius: 3, route: [[30, 16], [30, 10], [12, 10], [12, 20], [30, 20]]}
    - {id: r3, speed: 1.0, corner_radius: 3, route: [[14, 16], [4, 15], [16, 26], [24, 15]]}
    - {id: r4, speed: 1.4, corner_radius: 3, route: [[27, 13], [36, 15], [26, 27], [16, 14]]}
    - {id: r5, speed: 0.8, corner_radius: 3, route: [[20, 12], [26, 18], [14, 18]]}
