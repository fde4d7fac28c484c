# Six UWB anchors round a room, each with an antenna delay of its own, and a tag that is walked
# through it. docs/robot.md simulates it, and then finds all of this again from the ranges alone.
version: 1
name: room
tracking: {period: 0.1}
radio: {radius: 12}
sensors:
  - {id: door, x: 0, y: 0, z: 2.5}
  - {id: window, x: 14, y: 0, z: 2.5}
  - {id: shelf, x: 0, y: 9, z: 2.5}
  - {id: dock, x: 14.2, y: 9.3, z: 2.5}
  - {id: pillar, x: 6.6, y: -0.4, z: 2.5}
  - {id: stairs, x: 7.5, y: 9.8, z: 2.5}
model:
  target_height: 0.8
  measurements:
    range:
      bias: 0.3
      noise: {components: [{weight: 0.93, std: 0.08}, {weight: 0.07, mean: 0.7, std: 0.5}]}
  sensors:
    door: {range: {bias: 0.55}}
    shelf: {range: {bias: 0.1}}
    pillar: {range: {bias: 0.45}}
simulation:
  targets:
    - id: robot
      speed: 1.0
      route: [[1, 1], [7, 0.8], [13, 1], [13, 8], [7.5, 8.7], [1, 8], [1, 4], [12, 7], [11, 2], [3, 7]]
