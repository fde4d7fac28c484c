rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1950000000
  files:
  - duration:
      nanoseconds: 1950000000
    message_count: 41
    path: bag.db3
    starting_time:
      nanoseconds_since_epoch: 50000000
  message_count: 41
  relative_file_paths:
  - bag.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 50000000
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
  - message_count: 8
    topic_metadata:
      name: /sensors/id_007/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 8
    topic_metadata:
      name: /sensors/id_7/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 8
    topic_metadata:
      name: /sensors/idx_3dT_c3_bcr/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 8
    topic_metadata:
      name: /sensors/d/observations
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 854775807, sec: 9223372036}\n  depth: 100\n  durability: 2\n  history:
        1\n  lifespan: {nsec: 854775807, sec: 9223372036}\n  liveliness: 1\n  liveliness_lease_duration:
        {nsec: 854775807, sec: 9223372036}\n  reliability: 1"
      serialization_format: cdr
      type: bp_tracking_msgs/msg/Observation
      type_description_hash: 
        RIHS01_5f3659d8e4d1b0bd755bea8ad2040fa8d7688c0f79c3d1ce7799b3c18534016e
  - message_count: 8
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
