# A 4 m x 4 m stock room with 16 passive reference tags on the floor, after section 5.3.4 of the
# thesis. A sensatag on a cart overhears them. docs/rfid.md explains.
version: 1
name: sensatag

tracking:
  period: 0.3       # seconds in a slot
  particles: 1000

radio:
  radius: 1.1       # each tag has a sensor node, linked to the four around it

# `bp-tracking calibrate` learns these keys from your own hardware.
model:
  motion: {acceleration: 0.12, speed: 0.4, turn_rate: 0.5}
  measurements:
    count: {steepness: 3.059, half_distance: 0.32}

sensors:
  - {id: tag00, x: 0.5, y: 0.5}
  - {id: tag01, x: 1.5, y: 0.5}
  - {id: tag02, x: 2.5, y: 0.5}
  - {id: tag03, x: 3.5, y: 0.5}
  - {id: tag04, x: 0.5, y: 1.5}
  - {id: tag05, x: 1.5, y: 1.5}
  - {id: tag06, x: 2.5, y: 1.5}
  - {id: tag07, x: 3.5, y: 1.5}
  - {id: tag08, x: 0.5, y: 2.5}
  - {id: tag09, x: 1.5, y: 2.5}
  - {id: tag10, x: 2.5, y: 2.5}
  - {id: tag11, x: 3.5, y: 2.5}
  - {id: tag12, x: 0.5, y: 3.5}
  - {id: tag13, x: 1.5, y: 3.5}
  - {id: tag14, x: 2.5, y: 3.5}
  - {id: tag15, x: 3.5, y: 3.5}

rfid:
  rounds: 10        # pairs of tag and sensatag queries in a slot
  sensatags: {cart: 1}
  tags:             # their last eight bits must differ
    tag00: E28011700000020A1B2C3D10
    tag01: E28011700000020A1B2C3D11
    tag02: E28011700000020A1B2C3D12
    tag03: E28011700000020A1B2C3D13
    tag04: E28011700000020A1B2C3D14
    tag05: E28011700000020A1B2C3D15
    tag06: E28011700000020A1B2C3D16
    tag07: E28011700000020A1B2C3D17
    tag08: E28011700000020A1B2C3D18
    tag09: E28011700000020A1B2C3D19
    tag10: E28011700000020A1B2C3D1A
    tag11: E28011700000020A1B2C3D1B
    tag12: E28011700000020A1B2C3D1C
    tag13: E28011700000020A1B2C3D1D
    tag14: E28011700000020A1B2C3D1E
    tag15: E28011700000020A1B2C3D1F

zones:
  - {id: shelf A, box: [0, 2.5, 1.6, 4]}
  - {id: shelf B, box: [2.4, 2.5, 4, 4]}

doorways:
  - {id: door, left: [1, 0.8], right: [3, 0.8], width: 1.4}

floor_plan:
  walls:
    - [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]

# What really happens. The sensors never read this part.
simulation:
  kind: count
  simultaneous: true
  targets:
    - {id: cart, speed: 0.4, corner_radius: 0.6, route: [[0.7, 0.8], [3.3, 0.8], [3.3, 3.3], [0.7, 3.3]]}
