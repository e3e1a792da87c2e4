"""Which columns hold the time, and how each row's becomes seconds."""
