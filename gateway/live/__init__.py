"""The live operator: numbering and sending its frames, and hearing the reports."""
