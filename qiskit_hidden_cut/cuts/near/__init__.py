"""The finest cut that a pure state is close to, and a frame in which it is little entangled."""
