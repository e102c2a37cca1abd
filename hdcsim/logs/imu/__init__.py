"""An IMU's readings as a yaw rate: clock, gravity, attitude, reference and odometry."""
