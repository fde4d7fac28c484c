cmake_minimum_required(VERSION 3.16)
project(bp_tracking NONE)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

# This folder is both the ROS package and the Python package.
ament_python_install_package(${PROJECT_NAME} PACKAGE_DIR ${CMAKE_CURRENT_SOURCE_DIR})

install(PROGRAMS scripts/bp-tracking scripts/node DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/bp-tracking DESTINATION bin)

get_filename_component(repository ${CMAKE_CURRENT_SOURCE_DIR} REALPATH)
get_filename_component(repository ${repository}/../.. ABSOLUTE)
install(
  DIRECTORY ${repository}/bags ${repository}/config ${repository}/launch
  DESTINATION share/${PROJECT_NAME}
)

ament_package()
