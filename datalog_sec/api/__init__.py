"""The objects that Python users hold. `datalog_sec` exports the public ones."""
