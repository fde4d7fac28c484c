<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS reserves 100 samples for every publisher and subscriber. This lets them grow instead. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="lean_writer" is_default_profile="true">
    <topic><resourceLimitsQos><allocated_samples>2</allocated_samples></resourceLimitsQos></topic>
  </data_writer>
  <data_reader profile_name="lean_reader" is_default_profile="true">
    <topic><resourceLimitsQos><allocated_samples>2</allocated_samples></resourceLimitsQos></topic>
  </data_reader>
  <!-- A restarted process may be found only at its neighbours' next announcement, 3 s by default. -->
  <participant profile_name="quick_to_rejoin" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <leaseAnnouncement><sec>0</sec><nanosec>400000000</nanosec></leaseAnnouncement>
    </discovery_config></builtin></rtps>
  </participant>
</profiles>
