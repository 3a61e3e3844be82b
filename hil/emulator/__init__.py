"""A Pico or Pico W that runs a released MicroPython, on rp2040js. docs/hil.md describes it.

`chip/` is the board, in JavaScript. `network/` plays its Wi-Fi network. Neither opens a socket.
"""
