# A 160 m tunnel, 6 m wide, with a 48 m branch. Anchors alternate between the walls, and rock stops
# their radio too, so the network is long and thin. docs/site-file.md lists every key.
version: 1
name: tunnel

tracking:
  period: 0.2       # seconds in a slot
  particles: 1000

radio:
  radius: 18        # reaches the next two anchors each way, so one failure does not split it
  needs_sight: true

# What the sensors believe. `bp-tracking calibrate` learns these keys from your own hardware.
model:
  motion: {acceleration: 0.4, speed: 2.0, turn_rate: 0.4}
  measurements:
    range:
      noise:
        components:
          - {weight: 0.88, mean: 0.0, std: 0.21}   # clear sight
          - {weight: 0.07, mean: 0.9, std: 0.6}    # round a corner, which reads long
          - {weight: 0.05, mean: 3.0, std: 2.0}
  detection: {range: 24, probability: 0.95}
  target_height: 1.5

sensors:
  # The main tunnel, from the west.
  - {id: t01, x: 4, y: 0.2, z: 3}
  - {id: t02, x: 12, y: 5.8, z: 3}
  - {id: t03, x: 20, y: 0.2, z: 3}
  - {id: t04, x: 28, y: 5.8, z: 3}
  - {id: t05, x: 36, y: 0.2, z: 3}
  - {id: t06, x: 44, y: 5.8, z: 3}
  - {id: t07, x: 52, y: 0.2, z: 3}
  - {id: t08, x: 60, y: 5.8, z: 3}
  - {id: t09, x: 68, y: 0.2, z: 3}
  - {id: t10, x: 76, y: 5.8, z: 3}
  - {id: t11, x: 84, y: 0.2, z: 3}
  - {id: t12, x: 92, y: 5.8, z: 3}
  - {id: t13, x: 100, y: 0.2, z: 3}
  - {id: t14, x: 108, y: 5.8, z: 3}
  - {id: t15, x: 116, y: 0.2, z: 3}
  - {id: t16, x: 124, y: 5.8, z: 3}
  - {id: t17, x: 132, y: 0.2, z: 3}
  - {id: t18, x: 140, y: 5.8, z: 3}
  - {id: t19, x: 148, y: 0.2, z: 3}
  - {id: t20, x: 156, y: 5.8, z: 3}
  # The branch, from the junction.
  - {id: b01, x: 85.8, y: 6.2, z: 3}
  - {id: b02, x: 80.2, y: 15, z: 3}
  - {id: b03, x: 85.8, y: 23, z: 3}
  - {id: b04, x: 80.2, y: 31, z: 3}
  - {id: b05, x: 85.8, y: 39, z: 3}
  - {id: b06, x: 80.2, y: 47, z: 3}

# With --survey, only these sensors are told where they are.
survey:
  anchors: [t01, t02, t19, t20, b01, b05, b06]   # two at each end, and one at the junction
  range_std: 0.08   # of a link, after two seconds of readings
  area: [0, 0, 160, 54]

floor_plan:
  walls:
    - [[0, 0], [160, 0]]
    - [[0, 6], [80, 6], [80, 54], [86, 54], [86, 6], [160, 6]]

# What really happens. The sensors never read this part.
simulation:
  noise:
    components: [{std: 0.2}]
  blocked: {probability: 0.4, excess: 2.0}
  targets:
    - id: loader
      speed: 3.0
      corner_radius: 3
      route: [[30, 2], [84.5, 2], [84.5, 46], [81.5, 46], [81.5, 4], [10, 4], [10, 2]]
    - id: miner
      speed: 1.3
      route: [[110, 4.5], [60, 4.5], [60, 1.5], [150, 1.5], [150, 4.5]]
