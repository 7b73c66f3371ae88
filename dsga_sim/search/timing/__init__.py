"""The searches for planned starts: buffers against drift, idle time against earliness, and starting just in time."""
