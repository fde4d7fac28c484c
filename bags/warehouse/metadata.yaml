rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 9996667000
  files:
  - duration:
      nanoseconds: 9996667000
    message_count: 657
    path: warehouse.db3
    starting_time:
      nanoseconds_since_epoch: 3333000
  message_count: 657
  relative_file_paths:
  - warehouse.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 3333000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /site
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 1\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 38
    topic_metadata:
      name: /sensors/s01/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 46
    topic_metadata:
      name: /sensors/s02/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 61
    topic_metadata:
      name: /sensors/s03/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 10
    topic_metadata:
      name: /sensors/s07/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 49
    topic_metadata:
      name: /sensors/s10/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 16
    topic_metadata:
      name: /sensors/s12/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 31
    topic_metadata:
      name: /sensors/s14/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 48
    topic_metadata:
      name: /sensors/s04/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 19
    topic_metadata:
      name: /sensors/s05/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 34
    topic_metadata:
      name: /sensors/s08/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 54
    topic_metadata:
      name: /sensors/s09/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 38
    topic_metadata:
      name: /sensors/s11/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 24
    topic_metadata:
      name: /sensors/s16/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 25
    topic_metadata:
      name: /sensors/s17/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 15
    topic_metadata:
      name: /sensors/s22/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 33
    topic_metadata:
      name: /sensors/s15/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 2
    topic_metadata:
      name: /sensors/s18/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 13
    topic_metadata:
      name: /sensors/s21/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 100
    topic_metadata:
      name: /truth
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Truth
      type_description_hash: 
        RIHS01_a0106c2092574c749190129e05f34101d2faf2d4477fdf7ef7c4763c241d17ee
  version: 8
