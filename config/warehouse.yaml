# A 48 m x 30 m warehouse with UWB anchors on the ceiling. Racks block sight but not the
# sensors' own radio, so the network is a mesh with many loops. docs/site-file.md lists every key.
version: 1
name: warehouse

tracking:
  period: 0.2       # seconds in a slot
  particles: 1000

radio:
  radius: 10.5      # metres within which sensors are neighbours

# What the sensors believe. `bp-tracking calibrate` learns these keys from your own hardware.
model:
  motion: {acceleration: 0.4, speed: 1.5, turn_rate: 0.6}
  measurements:
    range:
      noise:
        components:
          - {weight: 0.82, mean: 0.0, std: 0.21}   # clear sight
          - {weight: 0.11, mean: 0.8, std: 0.5}    # through a rack, which reads long
          - {weight: 0.07, mean: 2.6, std: 1.5}
  detection: {range: 17, probability: 0.95}
  target_height: 1.2
  target_heights: {forklift: 2.0}

sensors:
  # They alternate between the sides of each aisle: anchors in a line cannot tell left from right.
  - {id: s01, x: 2.5, y: 5.2, z: 4.5}
  - {id: s02, x: 11, y: 0.4, z: 4.5}
  - {id: s03, x: 19.5, y: 5.2, z: 4.5}
  - {id: s04, x: 28.5, y: 0.4, z: 4.5}
  - {id: s05, x: 37, y: 5.2, z: 4.5}
  - {id: s06, x: 45.5, y: 0.4, z: 4.5}
  - {id: s07, x: 2.5, y: 13.3, z: 4.5}
  - {id: s08, x: 11, y: 8.5, z: 4.5}
  - {id: s09, x: 19.5, y: 13.3, z: 4.5}
  - {id: s10, x: 28.5, y: 8.5, z: 4.5}
  - {id: s11, x: 37, y: 13.3, z: 4.5}
  - {id: s12, x: 45.5, y: 8.5, z: 4.5}
  - {id: s13, x: 2.5, y: 21.5, z: 4.5}
  - {id: s14, x: 11, y: 16.7, z: 4.5}
  - {id: s15, x: 19.5, y: 21.5, z: 4.5}
  - {id: s16, x: 28.5, y: 16.7, z: 4.5}
  - {id: s17, x: 37, y: 21.5, z: 4.5}
  - {id: s18, x: 45.5, y: 16.7, z: 4.5}
  - {id: s19, x: 2.5, y: 29.6, z: 4.5}
  - {id: s20, x: 11, y: 24.8, z: 4.5}
  - {id: s21, x: 19.5, y: 29.6, z: 4.5}
  - {id: s22, x: 28.5, y: 24.8, z: 4.5}
  - {id: s23, x: 37, y: 29.6, z: 4.5}
  - {id: s24, x: 45.5, y: 24.8, z: 4.5}

# With --survey, only these sensors are told where they are.
survey:
  anchors: [s01, s06, s19, s24]
  range_std: 0.08   # of a link, after two seconds of readings
  area: [0, 0, 48, 30]

floor_plan:
  walls:
    - [[0, 0], [48, 0], [48, 30], [0, 30], [0, 0]]
  racks:            # x0, y0, x1, y1
    - [6, 5.5, 21.5, 8.0]
    - [26.5, 5.5, 42, 8.0]
    - [6, 13.75, 21.5, 16.25]
    - [26.5, 13.75, 42, 16.25]
    - [6, 22, 21.5, 24.5]
    - [26.5, 22, 42, 24.5]

# What really happens. The sensors never read this part.
simulation:
  noise:
    components: [{std: 0.2}]
  blocked: {probability: 0.3, excess: 1.5}
  targets:
    - id: forklift
      speed: 2.0
      corner_radius: 2.5
      route: [[3, 3], [24, 3], [24, 19], [45, 19], [45, 27], [3, 27]]
    - id: worker
      speed: 1.2
      route: [[33, 12], [25.7, 12], [25.7, 20.5], [4.5, 20.5], [4.5, 10], [22.3, 10], [22.3, 1.5], [43, 1.5], [43, 12]]
