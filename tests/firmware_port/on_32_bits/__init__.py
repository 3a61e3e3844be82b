"""What `test_on_32_bits.py` runs under the 32-bit MicroPython."""
