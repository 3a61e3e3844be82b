"""The kinds of appliance."""
