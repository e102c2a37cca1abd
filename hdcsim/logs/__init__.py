"""Readers for gyro recordings. Each gives a Table, which `interpret` turns into a GyroLog."""
