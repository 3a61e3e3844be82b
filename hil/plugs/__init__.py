"""The firmware application with a smart plug for its relay, and stand-ins to try it on."""
