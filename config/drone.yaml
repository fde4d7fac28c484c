# A 24 x 16 m hall, 7 m high, in which two drones take stock of the racks. Each anchor reads how much
# later a drone's signal reaches it than the anchor before (TDOA). docs/site-file.md explains the keys.
version: 1
name: drone

tracking:
  dimensions: 3
  period: 0.2       # seconds in a slot
  particles: 2000

radio:
  radius: 18        # reaches the next anchors along the walls, and not the far corners

# What the sensors believe. `bp-tracking calibrate` learns these keys from your own hardware.
model:
  motion: {acceleration: 0.8, speed: 1.5}
  vertical: {acceleration: 0.4, lowest: 0, highest: 7}
  measurements:
    range_difference:
      noise:
        components:
          - {weight: 0.85, std: 0.13}   # both anchors in clear sight
          - {weight: 0.15, std: 1.0}    # either one behind a rack, so the error has either sign

# High and low in turn. Anchors that are all at one height say little about the drones' height.
sensors:
  - {id: a0, x: 0.2, y: 0.2, z: 0.3}
  - {id: a1, x: 12, y: 0.2, z: 6.8}
  - {id: a2, x: 23.8, y: 0.2, z: 0.3}
  - {id: a3, x: 23.8, y: 8, z: 6.8}
  - {id: a4, x: 23.8, y: 15.8, z: 0.3}
  - {id: a5, x: 12, y: 15.8, z: 6.8}
  - {id: a6, x: 0.2, y: 15.8, z: 0.3}
  - {id: a7, x: 0.2, y: 8, z: 6.8}

floor_plan:
  walls:
    - [[0, 0], [24, 0], [24, 16], [0, 16], [0, 0]]
  racks:
    - [10, 7.5, 14, 8.5]

# Two levels in front of the rack, which only a height tells apart.
zones:
  - {id: lower shelves, box: [9, 4.5, 15, 7.5], highest: 3}
  - {id: upper shelves, box: [9, 4.5, 15, 7.5], lowest: 3}

# What really happens. The sensors never read this part.
simulation:
  kind: range_difference
  noise:
    components: [{std: 0.12}]
  blocked: {probability: 0.7, excess: 0.8}
  targets:
    - id: scanner
      speed: 1.2
      corner_radius: 1.5
      route: [[5, 6, 1], [17, 6, 1.5], [19, 4, 3], [17, 6, 4.5], [7, 6, 5], [4, 4, 3]]
    - id: courier
      speed: 1.8
      corner_radius: 3
      route: [[20, 13, 2], [4, 13, 5], [4, 2.5, 4], [21, 2.5, 1.5]]
