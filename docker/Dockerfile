# Build from the repository's root: docker build -f docker/Dockerfile -t bp_tracking .
FROM ros:jazzy-ros-base

# rosdep installs rosbags with pip, which Ubuntu allows only when told.
ENV PIP_BREAK_SYSTEM_PACKAGES=1
WORKDIR /ws

# The manifests alone first, so that a change of code does not install RViz again.
COPY src/bp_tracking/package.xml src/bp_tracking/src/bp_tracking/
COPY src/bp_tracking_msgs/package.xml src/bp_tracking/src/bp_tracking_msgs/
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-pip \
    && rosdep update --rosdistro jazzy \
    && rosdep install --from-paths src --ignore-src --rosdistro jazzy --default-yes \
    && rm -rf /var/lib/apt/lists/*

COPY . src/bp_tracking
RUN . /opt/ros/jazzy/setup.sh && colcon build --cmake-args -DBUILD_TESTING=OFF

ENTRYPOINT ["bash", "-c", "source /ws/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "bp_tracking", "warehouse.launch.py"]
