"""A home network and a broker for an emulated Pico W, played in this process with no socket."""
