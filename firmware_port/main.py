"""The entry point, which goes to the root of a board's filesystem."""

import sys

if __name__ == "__main__":
    if sys.platform == "rp2":
        import micropython

        # Before anything slow. Ctrl-C would otherwise end the program with no timer to restart it.
        micropython.kbd_intr(-1)
    from firmware_port import heap

    heap.collect_every(heap.LOADING_BYTES)
    from firmware_port.boot import main

    main()
