"""Whether a night's files are fit to replace those being served.

The gate reads the files themselves, the logs and what the user has set. It takes nothing from the
floor planner, whose faults it is there to catch.
"""
