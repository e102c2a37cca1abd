<?xml version="1.0"?>
<!--
  A robot with the size, mass and wheel layout of a Pioneer 3-DX: 485 x 381 x 217 mm and 9 kg.
  The base frame is midway between the wheels, with x forward and z up.

  The wheels touch the floor as spheres: a cylinder's contact point wanders across its tread, which
  changes the track from step to step. Only the hull, which encloses the wheels, meets walls. It is
  two spheres at the height of the centre of mass, so that a crash pushes level and cannot topple it.
-->
<robot name="pioneer">
  <material name="red"><color rgba="0.75 0.12 0.12 1"/></material>
  <material name="black"><color rgba="0.12 0.12 0.12 1"/></material>

  <link name="hull">
    <inertial>
      <origin xyz="-0.05 0 0"/>
      <mass value="7.6"/>
      <inertia ixx="0.09" iyy="0.14" izz="0.19" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.0195 0 0"/>
      <geometry><sphere radius="0.1905"/></geometry>
    </collision>
    <collision>
      <origin xyz="-0.0845 0 0"/>
      <geometry><sphere radius="0.1905"/></geometry>
    </collision>
    <visual>
      <origin xyz="-0.04 0 0.03"/>
      <geometry><box size="0.38 0.27 0.14"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="0.0195 0 0.11"/>
      <geometry><cylinder radius="0.1905" length="0.019"/></geometry>
      <material name="red"/>
    </visual>
    <visual>
      <origin xyz="-0.0845 0 0.11"/>
      <geometry><cylinder radius="0.1905" length="0.019"/></geometry>
      <material name="red"/>
    </visual>
  </link>

  <link name="left_wheel">
    <inertial>
      <mass value="0.6"/>
      <inertia ixx="0.002" iyy="0.003" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <contact><lateral_friction value="1"/></contact>
    <collision><geometry><sphere radius="0.0975"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.0975" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="left_motor" type="continuous">
    <parent link="hull"/>
    <child link="left_wheel"/>
    <origin xyz="0 0.165 0"/>
    <axis xyz="0 1 0"/>
  </joint>

  <link name="right_wheel">
    <inertial>
      <mass value="0.6"/>
      <inertia ixx="0.002" iyy="0.003" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <contact><lateral_friction value="1"/></contact>
    <collision><geometry><sphere radius="0.0975"/></geometry></collision>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.0975" length="0.05"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="right_motor" type="continuous">
    <parent link="hull"/>
    <child link="right_wheel"/>
    <origin xyz="0 -0.165 0"/>
    <axis xyz="0 1 0"/>
  </joint>

  <!-- A caster that swivels and rolls freely acts as a frictionless ball. -->
  <link name="caster">
    <inertial>
      <mass value="0.2"/>
      <inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <contact><lateral_friction value="0"/></contact>
    <collision><geometry><sphere radius="0.035"/></geometry></collision>
    <visual>
      <geometry><sphere radius="0.035"/></geometry>
      <material name="black"/>
    </visual>
  </link>
  <joint name="caster_mount" type="fixed">
    <parent link="hull"/>
    <child link="caster"/>
    <origin xyz="-0.21 0 -0.0625"/>
  </joint>
</robot>
