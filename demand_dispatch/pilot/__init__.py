"""A pilot: a live signal and a meter in, a request out, with a record and a page.

The logic has no I/O and no clock: `payloads`, `signals`, `events`, `meter`, `alarms`, `engine`,
`grading` and `status`. The rest connects it to brokers, servers and the disk.
"""
