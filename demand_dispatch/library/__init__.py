"""The functions that `demand_dispatch` exports, one module each, and what they share.

They print nothing, handle no signals and write no file. The commands are layers over them.
"""
