"""The robot's sensors. Importing a sensor's module here is what makes it available."""

from hdcsim.sensors import gyro, landmarks, lidar, rgbd, sonar, wheels  # noqa: F401
