"""Result folders and the files in them: JSON, CSV, TUM, JUnit and NWB."""
