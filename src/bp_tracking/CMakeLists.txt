cmake_minimum_required(VERSION 3.16)
project(bp_tracking NONE)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

# This folder is both the ROS package and the Python package.
ament_python_install_package(${PROJECT_NAME} PACKAGE_DIR ${CMAKE_CURRENT_SOURCE_DIR})

# That copies the whole folder, and what belongs to the ROS package has no place among the modules.
set(modules "\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
foreach(stray CMakeLists.txt package.xml scripts)
  install(CODE "file(REMOVE_RECURSE \"${modules}/${stray}\")")
endforeach()

# One script serves every role, and tells them apart by the name that it is called by.
foreach(role sensors fleet reader simulated_reader adapter checker localizer follower station view)
  install(PROGRAMS scripts/node DESTINATION lib/${PROJECT_NAME} RENAME ${role})
endforeach()
install(PROGRAMS scripts/bp-tracking scripts/node DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/bp-tracking DESTINATION bin)

get_filename_component(repository ${CMAKE_CURRENT_SOURCE_DIR} REALPATH)
get_filename_component(repository ${repository}/../.. ABSOLUTE)
install(
  DIRECTORY ${repository}/bags ${repository}/config ${repository}/launch
  DESTINATION share/${PROJECT_NAME}
)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  foreach(tests consensus robot tracking wire ros)
    # ROS's pytest plug-ins may be written for another pytest, and these tests need none of them.
    ament_add_pytest_test(${tests} ${repository}/tests/${tests}
      WORKING_DIRECTORY ${repository} TIMEOUT 1200 ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
    )
  endforeach()
endif()

ament_package()
