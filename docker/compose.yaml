# The warehouse on three hosts of eight sensors, and a station that simulates the targets:
#   docker compose -f docker/compose.yaml up --build
#   docker compose -f docker/compose.yaml stop middle     # watch it split, and heal on `start`
# For RViz, allow local X clients (xhost +local:) and set RVIZ=true.
name: bp-tracking

x-host: &host
  image: bp_tracking
  init: true
  stop_signal: SIGINT
  networks: [site]

services:
  station:
    <<: *host
    build: {context: .., dockerfile: docker/Dockerfile}
    environment: [DISPLAY]
    volumes: [/tmp/.X11-unix:/tmp/.X11-unix:ro]
    command: >-
      ros2 launch bp_tracking warehouse.launch.py discovery:=subnet sensors:=none rviz:=${RVIZ:-false}
  south:
    <<: *host
    depends_on: [station]
    pull_policy: never
    command: >-
      ros2 launch bp_tracking warehouse.launch.py discovery:=subnet simulator:=false rviz:=false
      sensors:=s01,s02,s03,s04,s05,s06,s08,s10
  middle:
    <<: *host
    depends_on: [station]
    pull_policy: never
    command: >-
      ros2 launch bp_tracking warehouse.launch.py discovery:=subnet simulator:=false rviz:=false
      sensors:=s07,s09,s11,s12,s14,s16,s18,s13
  north:
    <<: *host
    depends_on: [station]
    pull_policy: never
    command: >-
      ros2 launch bp_tracking warehouse.launch.py discovery:=subnet simulator:=false rviz:=false
      sensors:=s15,s17,s19,s20,s21,s22,s23,s24

networks:
  site:
    internal: true  # so that DDS does not leave these containers
