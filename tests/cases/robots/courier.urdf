<?xml version="1.0"?>
<!-- An invented robot, written as makers write theirs: a massless root that is not under the axle,
     turned joint frames, cylinder wheels, a box for a caster, and visual meshes that are absent. -->
<robot name="courier" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- <xacro:include filename="$(find courier_description)/urdf/colours.xacro"/> -->
  <link name="base_footprint"/>
  <joint name="base_joint" type="fixed">
    <parent link="base_footprint"/>
    <child link="base_link"/>
    <origin xyz="0 0 0.02"/>
  </joint>
  <link name="base_link">
    <visual>
      <geometry><mesh filename="package://courier_description/meshes/shell.stl" scale="0.001 0.001 0.001"/></geometry>
    </visual>
    <collision>
      <origin xyz="0 0 0.07"/>
      <geometry><box size="0.36 0.22 0.14"/></geometry>
    </collision>
    <inertial>
      <origin xyz="0.03 0 0.05"/>
      <mass value="3.5"/>
      <inertia ixx="0.02" iyy="0.04" izz="0.05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>

  <joint name="left_joint" type="continuous">
    <parent link="base_link"/>
    <child link="left_wheel"/>
    <origin xyz="0.08 0.125 0.025" rpy="-1.57 0 0"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="left_wheel">
    <visual>
      <geometry><mesh filename="package://courier_description/meshes/tyre.dae"/></geometry>
    </visual>
    <collision>
      <geometry><cylinder radius="0.045" length="0.02"/></geometry>
    </collision>
    <inertial><mass value="0.15"/></inertial>
  </link>

  <joint name="right_joint" type="continuous">
    <parent link="base_link"/>
    <child link="right_wheel"/>
    <origin xyz="0.08 -0.125 0.025"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="right_wheel">
    <collision>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder length="0.02" radius="0.045"/></geometry>
    </collision>
    <inertial><mass value="0.15"/></inertial>
  </link>

  <joint name="skid_joint" type="fixed">
    <parent link="base_link"/>
    <child link="skid"/>
    <origin xyz="-0.14 0 -0.0095"/>
  </joint>
  <link name="skid">
    <collision><geometry><box size="0.03 0.03 0.02"/></geometry></collision>
    <inertial><mass value="0.05"/></inertial>
  </link>

  <joint name="laser_joint" type="fixed">
    <parent link="base_link"/>
    <child link="laser"/>
    <origin xyz="0.05 0 0.155"/>
  </joint>
  <link name="laser">
    <collision><geometry><cylinder radius="0.035" length="0.03"/></geometry></collision>
    <inertial><mass value="0.15"/></inertial>
  </link>

  <gazebo reference="laser"><sensor:ray name="scanner"/></gazebo>
</robot>
