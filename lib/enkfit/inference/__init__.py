"""What can be said of an estimate once it is found: its information, interval and profile, its
bias as twins show it, whether the data identify it, and whether the fitted model describes them.
"""
