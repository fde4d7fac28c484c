<?xml version="1.0" encoding="UTF-8"?>
<!-- The small histories of fastdds.xml, and a search of localhost for 120 processes, not 32. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>many_local_peers</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>120</maxInitialPeersRange>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="many_processes" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>many_local_peers</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
  <data_writer profile_name="lean_writer" is_default_profile="true">
    <topic><resourceLimitsQos><allocated_samples>2</allocated_samples></resourceLimitsQos></topic>
  </data_writer>
  <data_reader profile_name="lean_reader" is_default_profile="true">
    <topic><resourceLimitsQos><allocated_samples>2</allocated_samples></resourceLimitsQos></topic>
  </data_reader>
</profiles>
